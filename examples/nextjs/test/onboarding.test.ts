import { deepEqual, match } from 'node:assert/strict';
import { test } from 'node:test';
import { createTestKit } from 'slowdrip/testing';
import { onboarding } from '@/campaigns/onboarding';
import config from '@/slowdrip.config';

test('someone who pays is thanked, and gets no offer', async (t) => {
  const kit = await createTestKit(config);
  t.after(() => kit.close());

  await kit.subscribe(onboarding, { id: '1', email: 'mira@example.com', name: 'Mira' });
  await kit.track('1', 'paid');
  await kit.advance('30d');

  deepEqual(
    kit.outbox.map(({ drip }) => drip),
    ['welcome', 'thanks'],
  );
  const [welcome] = kit.outbox;
  match(welcome.channel === 'email' ? welcome.text : '', /Hello Mira,/);
});
