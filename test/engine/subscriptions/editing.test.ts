import { defineCampaign, drip, email, periodical } from 'slowdrip';
import { z } from 'zod';
import { configOf, drips, mail, mira, omar, outcomes, useKits } from '../../support/kit';

// One test for each answer in docs/guides/editing.md.

const kitFor = useKits();
const at = (id, days, more = {}) => drip(id, { delay: `${days}d`, send: mail(), ...more });
const edition = (list, more = {}) => defineCampaign({ id: 'c', drips: list, ...more });
const days = (kit) =>
  kit.outbox.map(({ drip, at }) => `${drip}@${(at - Date.UTC(2027, 0, 4, 12)) / 86_400_000}`);

/** Mira subscribes on day 0; the edit is deployed on day 5. */
async function edit(before, after, { length = '60d' } = {}) {
  const kit = await kitFor(edition(before));
  await kit.subscribe('c', mira);
  await kit.advance('5d');
  await kit.deploy(configOf(edition(after)));
  await kit.advance(length);
  return kit;
}

describe('what happens if I', () => {
  const base = () => [at('a', 0), at('b', 10), at('c', 20)];

  test('reword a drip', async () => {
    const kit = await edit(base(), [
      at('a', 0),
      at('b', 10, { send: email({ subject: 'New words', text: 'Hi' }) }),
    ]);
    expect(kit.outbox.map(({ subject }) => subject)).toEqual(['a', 'New words']);
  });

  test('add a drip ahead of people', async () => {
    expect(days(await edit(base(), [...base(), at('new', 15)]))).toEqual(['a@0', 'b@10', 'new@15', 'c@20']);
  });

  test('add a drip that falls before their next wake-up', async () => {
    const after = [...base(), at('new', 7)];
    expect(days(await edit(base(), after))).toEqual(['a@0', 'new@7', 'b@10', 'c@20']);
  });

  test('add drips behind people', async () => {
    const kit = await edit(base(), [...base(), at('x', 1), at('y', 1, { after: 'x' })], {
      refuel: true,
      length: '1d',
    });
    expect(await outcomes(kit)).toEqual({ a: 'sent', x: 'skipped: added-late', y: 'skipped: added-late' });
    await kit.refuel('c', { catchUp: true });
    await kit.refuel('c', { catchUp: true });
    await kit.advance('30d');
    expect(days(kit)).toEqual(['a@0', 'x@6', 'y@7', 'b@10', 'c@20']);
  });

  test('add a periodical', async () => {
    const kit = await edit(base(), [at('a', 0), periodical('p', { every: '2d', times: 2, send: mail() })]);
    expect(days(kit)).toEqual(['a@0', 'p@6', 'p@8']);
  });

  test('remove a drip', async () => {
    expect(days(await edit(base(), [at('a', 0), at('c', 20)]))).toEqual(['a@0', 'c@20']);
  });

  test('remove a drip that is being retried', async () => {
    const kit = await kitFor(edition(base()));
    const mend = kit.fail();
    await kit.subscribe('c', mira);
    await kit.deploy(configOf(edition([at('b', 10)])));
    mend();
    await kit.advance('11d');
    expect(await outcomes(kit)).toEqual({ a: 'skipped: removed from the campaign', b: 'sent' });
  });

  test('put a removed drip back', async () => {
    const kit = await edit(base(), [at('c', 20)], { length: '10d' });
    await kit.deploy(configOf(edition(base())));
    await kit.advance('10d');
    expect(days(kit)).toEqual(['a@0', 'c@20']);
  });

  test('move a drip later', async () => {
    expect(days(await edit(base(), [at('a', 0), at('b', 15), at('c', 20)]))).toEqual(['a@0', 'b@15', 'c@20']);
  });

  test('move a drip earlier', async () => {
    expect(days(await edit(base(), [at('a', 0), at('b', 7)]))).toEqual(['a@0', 'b@7']);
    expect(days(await edit(base(), [at('a', 0), at('b', 2)]))).toEqual(['a@0', 'b@5']);
  });

  test('move a drip that was sent', async () => {
    expect(days(await edit(base(), [at('a', 15), at('b', 10)]))).toEqual(['a@0', 'b@10']);
  });

  test('reorder the list', async () => {
    const kit = await edit(
      [at('a', 0), at('b', 10), at('c', 10), at('d', 20)],
      [at('d', 20), at('c', 10), at('b', 10), at('a', 0)],
    );
    expect(days(kit)).toEqual(['a@0', 'c@10', 'b@10', 'd@20']);
  });

  test('rename a drip', async () => {
    const renamed = [at('a2', 15, { formerly: ['a'] }), at('b2', 2, { formerly: ['b'] }), at('c', 20)];
    const kit = await edit(base(), renamed, { length: '1d' });
    // A worker still on the old definition must not send it again under the old name.
    await kit.deploy(configOf(edition(base())));
    await kit.advance('30d');
    expect(days(kit)).toEqual(['a@0', 'b2@5', 'c@20']);
  });

  test('rename a drip without formerly', async () => {
    expect(days(await edit(base(), [at('a2', 15)]))).toEqual(['a@0', 'a2@15']);
  });

  test('change every', async () => {
    const occurrences = [];
    const every = (step) => [
      periodical('p', {
        every: step,
        times: 4,
        when: ({ occurrence }) => occurrences.push(occurrence) > 0,
        send: mail(),
      }),
    ];
    expect(days(await edit(every('2d'), every('10d')))).toEqual(['p@2', 'p@4', 'p@14', 'p@24']);
    expect(occurrences).toEqual([0, 1, 2, 3]);
  });

  test('change a time function, or only what it reads', async () => {
    const using = (delay) => [drip('a', { delay, send: mail() })];
    const [early, late] = [() => '10d', () => '15d'];
    expect(days(await edit(using(early), using(late)))).toEqual(['a@15']);

    const [before, after] = ['10d', '15d'].map((delay) => using(() => delay));
    const kit = await edit(before, after, { length: '1d' });
    await kit.refuel('c');
    await kit.advance('60d');
    expect(days(kit)).toEqual(['a@15']);
  });

  test('tighten the schema', async () => {
    const kit = await kitFor(edition(base()));
    await kit.subscribe('c', mira);
    await kit.deploy(configOf(edition(base(), { data: z.object({ plan: z.string() }) })));
    await kit.advance('12d');
    expect((await kit.status('c', 'mira')).waiting).toEqual({
      for: 'error',
      detail: expect.stringContaining('rejects the stored data: data.plan'),
    });
    await kit.update('c', 'mira', { data: { plan: 'pro' } });
    expect(days(kit)).toEqual(['a@0', 'b@12']);
  });

  test('remove the campaign', async () => {
    const kit = await kitFor(edition(base()));
    await kit.subscribe('c', mira);
    await kit.subscribe('c', omar);
    await kit.deploy(configOf([]));
    await kit.advance('11d');
    expect(await kit.status('c', 'mira')).toMatchObject({
      state: 'active',
      waiting: { for: 'error', detail: expect.stringContaining('no campaign "c"') },
    });
    await kit.end('c', 'omar');
    await kit.deploy(configOf(edition(base())));
    await kit.advance('1d');
    expect(drips(kit)).toEqual(['a', 'a', 'b']);
  });
});

describe('refuel', () => {
  test('a dry run counts what the real one then does, and changes nothing', async () => {
    const kit = await kitFor(edition([at('a', 1), at('b', 10)]));
    for (const id of ['1', '2', '3'])
      await kit.subscribe('c', { id, email: `${id}@example.com` }).then(() => kit.advance('2d'));
    const unmoved = { subscriptions: 3, moved: 0, dueNow: 0, unknown: 0 };
    expect(await kit.refuel('c', { dryRun: true })).toEqual(unmoved);
    await kit.deploy(configOf(edition([at('a', 1), at('new', 3), at('b', 10)])));
    expect(await kit.refuel('c', { dryRun: true, catchUp: true })).toEqual({
      ...unmoved,
      moved: 2,
      dueNow: 2,
    });
    expect(drips(kit)).toEqual(['a', 'a', 'a']);
    await kit.refuel('c', { catchUp: true, perSecond: 2 });
    expect(drips(kit)).toEqual(['a', 'a', 'a', 'new', 'new']);
  });

  test('a catch-up passes over a subscription that was ended after it completed, or that a merge dropped', async () => {
    const kit = await kitFor(edition([at('a', 1)], { endOn: ['bought'] }));
    for (const id of ['bought', 'ended', 'lead', 'user'])
      await kit.subscribe('c', { id, email: `${id}@example.com` });
    await kit.advance('5d');
    await kit.track('bought', 'bought');
    await kit.end('c', 'ended');
    await kit.merge('lead', 'user');
    await kit.deploy(configOf(edition([at('a', 1), at('new', 2)], { endOn: ['bought'] })));
    expect(await kit.refuel('c', { catchUp: true })).toMatchObject({ subscriptions: 1 });
    expect((await kit.messages({ drip: 'new' })).items).toMatchObject([{ subscriberId: 'user' }]);
  });

  test('a catch-up reaches those who completed, and never those who were ended or opted out', async () => {
    const kit = await kitFor(edition([at('a', 1)]));
    for (const id of ['completed', 'ended', 'left'])
      await kit.subscribe('c', { id, email: `${id}@example.com` });
    await kit.end('c', 'ended');
    await kit.advance('5d');
    await kit.unsubscribe('c', 'left');
    expect(await kit.refuel('c', { catchUp: true })).toMatchObject({ subscriptions: 0 });
    await kit.deploy(configOf(edition([at('a', 1), at('new', 2)])));
    expect(await kit.refuel('c')).toMatchObject({ subscriptions: 0 });
    expect(await kit.refuel('c', { catchUp: true })).toMatchObject({ subscriptions: 1, dueNow: 1 });
    expect(kit.outbox.filter(({ drip }) => drip === 'new')).toMatchObject([
      { to: [{ address: 'completed@example.com' }] },
    ]);
    expect((await kit.status('c', 'completed')).state).toBe('completed');
  });
});
