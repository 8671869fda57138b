import { defineConfig } from 'slowdrip';
import { appointment } from './campaign';

export default defineConfig({
  campaigns: [appointment],
  email: { from: 'Harbour Dental <desk@harbour.example>' },
  templates: { locale: 'en-GB' },
});
