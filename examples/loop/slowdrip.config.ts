import { defineCampaign, defineConfig, defineMessage, email } from 'slowdrip';
import { z } from 'zod';

// The campaign has no drips. It gives the loop's messages an unsubscribe link, and a name on the unsubscribe page.
const reminders = defineCampaign({ id: 'profile-reminders', name: 'Profile reminders', drips: [] });

const reminder = defineMessage({
  id: 'finish-profile',
  data: z.object({ round: z.number() }),
  send: email({
    subject: 'Finish your profile ({{ data.round }})',
    text: 'A photo and one line about you are all that is missing.',
  }),
});

export default defineConfig({
  campaigns: [reminders],
  messages: [reminder],
  taskQueue: 'app',
  email: { from: 'Acme <hello@acme.example>' },
});
