import { createClient } from 'slowdrip/client';
import { needs } from '../support/needs';
import { campaigns, messages, topics } from './campaign';
import { savedStore } from './saved-store';

const subscription = (id: string, email: string, more = '') =>
  `insert into slowdrip_subscriptions (id, workflow_id, current_of, campaign, subscriber_id, email, subscriber, events,
      state, transactional, subscribed_at, progress, revision)
    values ('s-${id}', 'drip:saved:${id}', 'drip:saved:${id}', 'saved', '${id}', '${email}', '{"id":"${id}","email":"${email}"${more}}',
      '{}', 'active', 0, 0, '{"tracks":{},"requests":[],"hooks":[],"sent":0,"recent":[]}', 0)`;

const message = (id: string, person: string, address: string, campaign: string, at = 0) =>
  `insert into slowdrip_messages (id, campaign, drip, occurrence, subscriber_id, channel, own_address, marketing, status,
      failures, due_at, created_at, updated_at)
    values ('${id}', ${campaign}, 'receipt', 0, '${person}', 'email', '${address}', 0, 'sent', 0, 0, ${at}, 0)`;

describe.each([
  { name: 'SQLite', programs: [] },
  { name: 'Postgres', programs: ['postgres'] },
])('$name', ({ name, programs }) =>
  needs(...programs)('the people of a store of format 2', () => {
    let saved: Awaited<ReturnType<typeof savedStore>>;
    let drips: Awaited<ReturnType<typeof createClient>>;
    beforeAll(async () => {
      saved = await savedStore('2', name);
      for (const statement of [
        subscription('ann', 'home@example.com', ',"name":"Ann","phone":"+12025550144"'),
        subscription('bob', 'home@example.com'),
        message('m1', 'ann', 'old@example.com', "'saved'"),
        message('m2', 'ann', 'typo@example.com', 'null'),
        // She has moved since she said no, and only the log ties her to that address.
        subscription('moved', 'moved@example.com'),
        message('m3', 'moved', 'unsubscribed@example.com', "'saved'"),
        ...[1, 3, 2].map((at, n) => message(`r${n}`, 'mover', `mover-${at}@example.com`, "'news'", at)),
      ])
        await saved.execute(statement);
      drips = await createClient({ campaigns, messages, topics, databaseUrl: saved.url });
    });
    afterAll(() => drips.close().finally(() => saved.remove()));

    test('have their details, and the addresses that a campaign wrote to', async () => {
      const { people } = await drips.export('ann');
      expect(people).toMatchObject([{ id: 'ann', name: 'Ann', email: 'home@example.com', formerIds: [] }]);
      const addresses = people[0].addresses.map(({ address, until }) => [
        address,
        until ? 'former' : 'present',
      ]);
      expect(Object.fromEntries(addresses)).toEqual({
        'home@example.com': 'present',
        '+12025550144': 'present',
        'old@example.com': 'former',
      });
    });

    test('stay two people if they share an address', async () => {
      const { people } = await drips.export({ address: 'home@example.com' });
      expect(people.map(({ id }) => id)).toEqual(['ann', 'bob']);
    });

    test('include someone who only had a broadcast', async () => {
      const { people } = await drips.export({ address: 'late-1@example.com' });
      expect(people).toMatchObject([{ id: 'late-1', subscriptions: [], messages: [{ campaign: 'news' }] }]);
    });

    test('have the address of their newest message, if only the log knows them', async () => {
      const [{ email, addresses }] = (await drips.export('mover')).people;
      expect([email, addresses.length]).toEqual(['mover-3@example.com', 3]);
      expect(addresses.filter(({ until }) => !until)).toEqual([{ address: email }]);
    });

    test('do not gain an address that only a message outside a campaign went to', async () => {
      expect(await drips.export({ address: 'typo@example.com' })).toMatchObject({
        people: [],
        otherMessages: [{ id: 'm2' }],
      });
    });

    test('keep an opt-out under a former address, and a forgotten one that is only a hash', async () => {
      for (const id of ['moved', 'forgotten']) {
        const { items } = await drips.suppress.list({ subscriberId: id });
        expect(items).toContainEqual(expect.objectContaining({ kind: 'unsubscribe' }));
      }
    });
  }),
);
