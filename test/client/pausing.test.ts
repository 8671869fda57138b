import { defineCampaign, drip, postpone } from 'slowdrip';
import { drips, mail, mira, omar, outcomes, timeline, useKits } from '../support/kit';

const kitFor = useKits();
const course = defineCampaign({
  id: 'course',
  drips: [
    drip('a', { send: mail() }),
    drip('b', { delay: '1d', send: mail() }),
    drip('c', { delay: '3d', send: mail() }),
  ],
});

test('a paused campaign takes subscribers and holds their messages, and stops no other campaign', async () => {
  const kit = await kitFor([course, defineCampaign({ id: 'other', drips: [drip('x', { send: mail() })] })]);
  await kit.pauseCampaign(course, { reason: 'wrong price' });
  await kit.subscribe(course, mira);
  await kit.subscribe('other', mira);
  await kit.advance('10d');
  expect(drips(kit)).toEqual(['x']);
  expect(await kit.status(course, 'mira')).toMatchObject({
    state: 'active',
    waiting: { for: 'campaign', detail: 'wrong price' },
  });
  expect((await outcomes(kit)).a).toBe('scheduled: the campaign is paused');
  await expect(kit.sendNow(course, 'mira')).rejects.toThrow('The campaign is paused');
});

test('a resume sends what is overdue at once, and keeps the later drips apart', async () => {
  const kit = await kitFor(course);
  await kit.subscribe(course, mira);
  await kit.pauseCampaign(course);
  await kit.advance('10d');
  await kit.resumeCampaign(course);
  await kit.advance('10d');
  expect(timeline(kit)).toEqual(['a 2027-01-04T12:00', 'b 2027-01-14T12:00', 'c 2027-01-15T12:00']);
});

test('a resume reaches everyone who is overdue, over several pages', async () => {
  const kit = await kitFor(course);
  await kit.pauseCampaign(course);
  for (let n = 0; n < 60; n++) await kit.subscribe(course, { id: `p${n}`, email: `p${n}@example.com` });
  await kit.resumeCampaign(course);
  expect(kit.outbox).toHaveLength(60);
});

test('a pause that begins after the guards is seen by the claim', async () => {
  const beforeSend = async () => void (await kit.pauseCampaign('course'));
  const kit = await kitFor(course, { beforeSend });
  await kit.subscribe(course, mira);
  expect(kit.outbox).toEqual([]);
  expect((await kit.status(course, 'mira')).waiting?.for).toBe('campaign');
});

test('no guard is asked during a pause, an opt-out holds, and a drip that expires meanwhile is skipped', async () => {
  const when = jest.fn(() => postpone('1h'));
  const kit = await kitFor(
    defineCampaign({ id: 'c', drips: [drip('a', { expires: '2d', when, send: mail() })] }),
  );
  await kit.pauseCampaign('c');
  for (const person of [mira, omar]) await kit.subscribe('c', person);
  await kit.unsubscribe('c', 'omar');
  await kit.advance('3d');
  await kit.resumeCampaign('c');
  expect(when).not.toHaveBeenCalled();
  expect(await outcomes(kit, 'mira')).toEqual({ a: 'skipped: expired' });
  expect(await outcomes(kit, 'omar')).toEqual({ a: 'skipped: unsubscribed' });
});

test('time spent paused does not count toward giving up', async () => {
  const kit = await kitFor(course);
  kit.fail({ times: 2 });
  await kit.subscribe(course, mira);
  await kit.pauseCampaign(course);
  await kit.advance('10d');
  await kit.resumeCampaign(course);
  await kit.advance('1m');
  expect(drips(kit)).toEqual(['a']);
});

test('a retry by hand waits for the resume too', async () => {
  const kit = await kitFor(defineCampaign({ id: 'c', drips: [drip('a', { send: mail() })] }));
  kit.fail({ as: 'refused', times: 1 });
  await kit.subscribe('c', mira);
  await kit.pauseCampaign('c');
  await kit.retry((await kit.messages()).items[0].id);
  await kit.advance('1h');
  expect(kit.outbox).toEqual([]);
  await kit.resumeCampaign('c');
  await kit.advance('5m');
  expect(drips(kit)).toEqual(['a']);
});

test('the calls say whether they changed anything, and refuse bad input', async () => {
  const kit = await kitFor(course);
  expect(await kit.resumeCampaign(course)).toEqual({ campaign: 'course', paused: false, changed: false });
  await kit.pauseCampaign(course, { reason: 'first' });
  expect(await kit.pauseCampaign(course, { reason: 'second' })).toMatchObject({
    reason: 'first',
    changed: false,
  });
  expect(await kit.resumeCampaign(course)).toMatchObject({ changed: true });
  expect(await kit.pauseCampaign(course)).toEqual({ campaign: 'course', paused: true, changed: true });
  await expect(kit.pauseCampaign('cuorse')).rejects.toMatchObject({ code: 'unknown-campaign' });
  await expect(kit.pauseCampaign(course, { why: 'x' } as object)).rejects.toMatchObject({
    code: 'invalid-input',
  });
});
