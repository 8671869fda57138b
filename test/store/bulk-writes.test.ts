// These call the store itself, since only that can decide which claims meet in one commit.
import { defineBroadcast, email } from 'slowdrip';
import { claimInBulk, recordSentInBulk } from '../../dist/store/broadcasts/bulk-writes';
import type { ClaimRequest } from '../../dist/store/log/claim';
import type { MessageRow } from '../../dist/store/schema';
import { openStore, type Store } from '../../dist/store/store';
import { type App, person, startApp } from '../support/app';
import { needs } from '../support/needs';
import { startPostgres } from '../support/postgres';

const NOW = 1_800_000_000_000;
const send = email({ subject: 'News', text: 'Hello' });
const broadcasts = ['news', 'offers'].map((id) => defineBroadcast({ id, send }));

describe.each([
  { name: 'SQLite', programs: [] },
  { name: 'Postgres', programs: ['postgres'] },
])('$name', ({ name, programs }) =>
  needs(...programs)("a broadcast's messages that share a commit", () => {
    let postgres: Awaited<ReturnType<typeof startPostgres>> | undefined;
    let app: App;
    let store: Store;
    beforeAll(async () => {
      postgres = name === 'Postgres' ? await startPostgres() : undefined;
      app = await startApp({ broadcasts, databaseUrl: postgres?.url }, { worker: false });
      const url = app.env.SLOWDRIP_DATABASE_URL;
      store = await openStore(postgres ? { postgres: url } : { file: url.slice('file:'.length) });
    });
    afterEach(() => jest.restoreAllMocks());
    afterAll(async () => {
      await store.close();
      await app.stop();
      await postgres?.stop();
    });

    const rowOf = (id: string) =>
      store.db
        .selectFrom('slowdrip_messages')
        .selectAll()
        .where('subscriber_id', '=', id)
        .executeTakeFirstOrThrow();

    async function scheduled(broadcast = 'news'): Promise<MessageRow> {
      const who = person();
      await app.drips.broadcast(broadcast, [who], { key: who.id });
      return rowOf(who.id);
    }

    function claim(
      entry: MessageRow,
      attempt: string,
      columns: Partial<ClaimRequest['columns']> = {},
      now = NOW,
    ) {
      const addresses = [entry.own_address!];
      const none = { body: null, repeat_key: null, repeat_transport: null, repeat_until: null };
      const request = {
        entry,
        claim: attempt,
        person: { subscriberId: entry.subscriber_id, addresses },
        scopes: [`campaign:${entry.campaign}`, 'marketing'],
        addressees: [addresses, addresses],
        recipients: addresses,
        columns: { ...none, own_address: entry.own_address, ...columns },
      };
      return claimInBulk(store, request, () => now);
    }

    test('each keep their own values, and need no second try', async () => {
      const [a, b] = [await scheduled(), await scheduled()];
      const own = {
        body: `it's "a" ?$1`,
        repeat_key: 'key',
        repeat_transport: 'resend',
        repeat_until: NOW + 5,
      };
      const transaction = jest.spyOn(store, 'transaction');
      await Promise.all([claim(a, 'a', own), claim(b, 'b', {}, NOW + 1)]);
      expect([await rowOf(a.subscriber_id), await rowOf(b.subscriber_id)]).toMatchObject([
        { ...own, status: 'sending', claim: 'a', claimed_at: NOW, recipients: `["${a.own_address}"]` },
        {
          body: null,
          repeat_until: null,
          claim: 'b',
          claimed_at: NOW + 1,
          recipients: `["${b.own_address}"]`,
        },
      ]);

      await Promise.all([
        recordSentInBulk(store, a, 'a', { status: 'sent', providerId: 'A\0', reason: 'note' }, NOW + 2),
        recordSentInBulk(store, b, 'b', { status: 'sent', providerId: 'B' }, NOW + 3),
      ]);
      const sent = { status: 'sent', input: null, check_at: null };
      expect([await rowOf(a.subscriber_id), await rowOf(b.subscriber_id)]).toMatchObject([
        { ...sent, provider_id: 'A', reason: 'note', updated_at: NOW + 2 },
        { ...sent, provider_id: 'B', reason: null, updated_at: NOW + 3 },
      ]);
      expect(transaction).toHaveBeenCalledTimes(2);
    });

    test('are each judged by their own consent and pause', async () => {
      const rows = [await scheduled(), await scheduled(), await scheduled(), await scheduled('offers')];
      const [, elsewhere, bounced] = rows;
      await app.drips.unsubscribe('offers', elsewhere!.subscriber_id);
      await app.drips.suppress.add({ address: bounced!.own_address!, kind: 'bounce' });
      await app.drips.pauseCampaign('offers');
      const claims = await Promise.all(rows.map((row) => claim(row, row.id)));
      expect(claims.map(({ result }) => result)).toEqual(['claimed', 'claimed', 'suppressed', 'paused']);
    });

    test('give one message to one of two attempts, and take no answer from the other', async () => {
      const row = await scheduled();
      const claims = await Promise.all([claim(row, 'first'), claim(row, 'second')]);
      expect(claims.map(({ result }) => result)).toEqual(['claimed', 'taken']);
      expect(await claim(row, 'third')).toEqual({ result: 'taken' });
      await recordSentInBulk(store, row, 'second', { status: 'sent' }, NOW);
      expect(await rowOf(row.subscriber_id)).toMatchObject({ status: 'sending', claim: 'first' });
    });

    test('are claimed only under their earlier key if they may have gone', async () => {
      const row = await scheduled();
      await store.db
        .updateTable('slowdrip_messages')
        .set({ status: 'retrying', claim: 'lost', repeat_key: 'key', uncertain_attempts: 1 })
        .where('id', '=', row.id)
        .execute();
      expect(await claim(row, 'other', { repeat_key: 'new key' })).toEqual({ result: 'taken' });
      expect(await claim(row, 'repeat', { repeat_key: 'key' })).toMatchObject({ result: 'claimed' });
    });
  }),
);
