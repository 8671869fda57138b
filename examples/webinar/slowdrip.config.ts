import { defineConfig } from 'slowdrip';
import { webinar } from './campaign';

export default defineConfig({ campaigns: [webinar], email: { from: 'Acme Events <events@acme.example>' } });
