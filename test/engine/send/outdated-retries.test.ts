import { defineCampaign, drip } from 'slowdrip';
import { z } from 'zod';
import { configOf, mail, mira, useKits } from '../../support/kit';

const kitFor = useKits();
const data = z.object({ at: z.string().nullable() });
const soon = drip('soon', { on: ({ data }) => data.at, before: '1h', jitter: '1m', send: mail() });
const last = drip('last', { delay: '90d', send: mail() });
const webinar = (enabled = true) => defineCampaign({ id: 'c', data, enabled, drips: [soon, last] });
const given = { data: { at: '2027-01-04T14:00:00Z' } };

async function afterFailure(campaign = webinar()) {
  const kit = await kitFor(campaign);
  kit.fail({ as: 'refused', times: 1 });
  await kit.subscribe('c', mira, given);
  await kit.advance('65m');
  return { kit, row: (await kit.messages()).items[0] };
}

test('retry sends a reminder whose date stands', async () => {
  const { kit, row } = await afterFailure();
  await kit.retry(row.id);
  expect(kit.outbox).toHaveLength(1);
});

test('retry sends a drip whose date counts from `now`', async () => {
  const fromNow = drip('soon', { on: ({ now }) => new Date(+now + 3_600_000), send: mail() });
  const { kit, row } = await afterFailure(defineCampaign({ id: 'c', data, drips: [fromNow, last] }));
  await kit.retry(row.id);
  expect(kit.outbox).toHaveLength(1);
});

test('retry asks `on` with the `now` that planned the drip, however old the subscription', async () => {
  const DAY = 86_400_000;
  const nextNoon = ({ now }) => new Date(Math.floor(+now / DAY) * DAY + 1.5 * DAY);
  const kit = await kitFor(defineCampaign({ id: 'c', drips: [drip('a', { on: nextNoon, send: mail() })] }));
  kit.fail({ as: 'refused', times: 1 });
  await kit.subscribe('c', mira, { subscribedAt: new Date('2026-01-04T12:00:00Z') });
  await kit.advance('25h');
  await kit.retry((await kit.messages()).items[0].id);
  expect(kit.outbox).toHaveLength(1);
});

test.each([
  ['its date has moved', (kit) => kit.update('c', 'mira', { data: { at: '2027-01-20T14:00:00Z' } })],
  ['its date has moved', (kit) => kit.update('c', 'mira', { data: { at: null } })],
  ['its subscription is paused', (kit) => kit.pause('c', 'mira')],
  ['the campaign is disabled', (kit) => kit.deploy(configOf(webinar(false)))],
])('retry refuses, unless it is forced, when %s', async (reason, change) => {
  const { kit, row } = await afterFailure();
  await change(kit);
  await expect(kit.retry(row.id)).rejects.toThrow(reason);
  expect([(await kit.messages()).items, kit.outbox]).toEqual([[row], []]);
  await kit.retry(row.id, { force: true });
  expect(kit.outbox).toHaveLength(1);
});

test('retry refuses a drip that a restart has sent', async () => {
  const { kit, row } = await afterFailure(
    defineCampaign({ id: 'c', data, drips: [drip('a', { send: mail() })] }),
  );
  await kit.subscribe('c', mira, { ...given, restart: true });
  await expect(kit.retry(row.id)).rejects.toThrow('started again');
  expect(kit.outbox).toHaveLength(1);
});
