import { shareCommit } from '../../dist/store/shared-commits';
import { firstTime } from '../../dist/store/receipts';
import { openStore, type Store } from '../../dist/store/store';

let store: Store;
beforeEach(async () => void (store = await openStore({ file: ':memory:' })));
afterEach(() => store.close());

const written = async () =>
  (await store.db.selectFrom('slowdrip_receipts').select('id').orderBy('id').execute()).map(({ id }) => id);

test('transactions that are ready together take one commit, under all their locks', async () => {
  const transaction = jest.spyOn(store, 'transaction');
  const results = ['a', 'b', 'a'].map((id) => shareCommit(store, [id], (trx) => firstTime(trx, 'test', id)));
  expect(await Promise.all(results)).toEqual([true, true, false]);
  expect(transaction.mock.calls.map(([locks]) => locks)).toEqual([['a', 'b', 'a']]);
});

test('one that throws is rolled back alone', async () => {
  const results = ['a', 'b', 'c'].map((id) =>
    shareCommit(store, [], async (trx) => {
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
  const lossy: Store = {
    ...store,
    transaction: (locks, all) => store.transaction(locks, all).then(() => Promise.reject(new Error('lost'))),
  };
  const results = await Promise.allSettled([shareCommit(lossy, [], work), shareCommit(lossy, [], work)]);
  expect([results.map(({ status }) => status), work.mock.calls.length]).toEqual([
    ['rejected', 'rejected'],
    2,
  ]);
});

describe('a batch', () => {
  const share = (ids: string[], writeAll: (trx: Store, ids: string[]) => Promise<(string | undefined)[]>) =>
    Promise.allSettled(
      ids.map((item) => {
        const alone = async (trx: Store) => {
          if (item === 'bad') throw new Error('bad');
          return `${item} alone, ${await firstTime(trx, 'test', item)}`;
        };
        return shareCommit(store, [], alone, { item, writeAll });
      }),
    );

  test('stands in for the work of the items that it gives a result', async () => {
    const writeAll = jest.fn(async (_: Store, ids: string[]) =>
      ids.map((id) => (id === 'b' ? undefined : id)),
    );
    expect(await share(['a', 'b', 'c'], writeAll)).toMatchObject([
      { value: 'a' },
      { value: 'b alone, true' },
      { value: 'c' },
    ]);
    expect([writeAll.mock.calls.length, await written()]).toEqual([1, ['b']]);
  });

  test('that throws is rolled back, and fails only the item at fault', async () => {
    const results = await share(['a', 'bad', 'c'], async (trx) => {
      await firstTime(trx, 'test', 'a');
      throw new Error('one of them is bad');
    });
    expect(results).toMatchObject([
      { value: 'a alone, true' },
      { reason: { message: 'bad' } },
      { value: 'c alone, true' },
    ]);
  });
});
