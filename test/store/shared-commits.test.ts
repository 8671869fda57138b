import { withSharedCommits } from '../../dist/store/shared-commits';
import { firstTime } from '../../dist/store/receipts';
import { openStore, type Store } from '../../dist/store/store';

let store: Store;
beforeEach(async () => void (store = await openStore({ file: ':memory:' })));
afterEach(() => store.close());

const written = async () =>
  (await store.db.selectFrom('slowdrip_receipts').select('id').orderBy('id').execute()).map(({ id }) => id);

test('transactions that are ready together take one commit, under all their locks', async () => {
  const transaction = jest.spyOn(store, 'transaction');
  const shared = withSharedCommits(store);
  const results = ['a', 'b', 'a'].map((id) => shared.transaction([id], (trx) => firstTime(trx, 'test', id)));
  expect(await Promise.all(results)).toEqual([true, true, false]);
  expect(transaction.mock.calls.map(([locks]) => locks)).toEqual([['a', 'b', 'a']]);
});

test('one that throws is rolled back alone', async () => {
  const results = ['a', 'b', 'c'].map((id) =>
    withSharedCommits(store).transaction([], async (trx) => {
      const isFirst = await firstTime(trx, 'test', id);
      if (id === 'b') throw new Error('taken');
      return isFirst;
    }),
  );
  expect(await Promise.allSettled(results)).toMatchObject([
    { value: true },
    { status: 'rejected' },
    { value: true },
  ]);
  expect(await written()).toEqual(['a', 'c']);
});

test('if the answer to the commit is lost, all fail and none runs again', async () => {
  const work = jest.fn(() => Promise.resolve());
  const shared = withSharedCommits({
    ...store,
    transaction: (locks, all) => store.transaction(locks, all).then(() => Promise.reject(new Error('lost'))),
  });
  const results = await Promise.allSettled([shared.transaction([], work), shared.transaction([], work)]);
  expect([results.map(({ status }) => status), work.mock.calls.length]).toEqual([
    ['rejected', 'rejected'],
    2,
  ]);
});
