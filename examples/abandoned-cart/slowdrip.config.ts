import { defineConfig } from 'slowdrip';
import { abandonedCart } from './campaign';

export default defineConfig({
  campaigns: [abandonedCart],
  email: { from: 'Kettle & Co <shop@kettle.example>' },
  templates: {
    linkUrl: 'https://kettle.example',
    filters: { money: (cents: number) => `$${(cents / 100).toFixed(2)}` },
  },
});
