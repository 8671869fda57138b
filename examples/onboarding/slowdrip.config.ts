import { defineConfig } from 'slowdrip';
import { onboarding } from './campaign';

export default defineConfig({
  campaigns: [onboarding],
  email: { from: 'Plank <hello@plank.example>' },
  templates: { linkUrl: 'https://plank.example' },
});
