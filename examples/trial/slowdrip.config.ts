import { defineConfig } from 'slowdrip';
import { trial } from './campaign';

export default defineConfig({
  campaigns: [trial],
  email: { from: 'Plank <hello@plank.example>' },
  templates: { linkUrl: 'https://plank.example' },
});
