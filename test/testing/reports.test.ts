import { defineCampaign, drip } from 'slowdrip';
import { mail, mira, useKits } from '../support/kit';

const kitFor = useKits();

test("the testing guide's bounce and complaint reach the config's hook, then the campaign's", async () => {
  const told: string[] = [];
  const tips = defineCampaign({
    id: 'tips',
    drips: [drip('first', { send: mail() }), drip('second', { delay: '1d', send: mail() })],
    onDelivery: ({ delivery, badAddress }) => told.push(`campaign ${delivery} ${badAddress}`),
  });
  const kit = await kitFor(tips, { onDelivery: ({ delivery }) => told.push(`config ${delivery}`) });
  await kit.subscribe(tips, mira);

  const about = `In-Reply-To: <${kit.outbox[0]?.id}@example.com>`;
  await kit.receive(`From: mailer-daemon@example.com\n${about}\n\n550 5.1.1 No such user`);
  await kit.receive(
    `From: abuse@example.com\n${about}\nContent-Type: message/feedback-report\n\nFeedback-Type: abuse`,
  );

  expect(told).toEqual([
    'config bounced',
    'campaign bounced true',
    'config complained',
    'campaign complained false',
  ]);
  expect(await kit.status(tips, mira.id)).toMatchObject({ state: 'unsubscribed' });
});
