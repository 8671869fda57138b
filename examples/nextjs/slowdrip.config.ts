import { defineConfig } from 'slowdrip';
import { onboarding } from '@/campaigns/onboarding';

export default defineConfig({
  campaigns: [onboarding],
  email: { from: 'Plank <hello@plank.example>' },
});
