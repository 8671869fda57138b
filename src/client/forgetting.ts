import { hasCode, SlowdripError } from '../errors';
import type { Runtime } from '../runtime';
import { oweDeletions, owedDeletions } from '../store/deletions';
import { emptyWriteAheadLog, erase, wholeParty } from '../store/forgetting';
import { addressSubject, type Party, peopleAt, subjectsOf } from '../store/suppressions';
import { personLock } from '../store/subscriptions';
import { workflowIdOf } from '../subscription/contract';
import { messageWorkflowId } from '../temporal/gateway';
import { assertSameStore } from '../temporal/waking';

/** How many rows `forget` erased. */
export interface ForgetResult {
  subscriptions: number;
  messages: number;
}

type Whom = { subscriberId: string } | { address: string };

const AT_ONCE = 8;

/** The store comes first, so that nothing more is sent whatever becomes of the workflows. */
export async function forget(runtime: Runtime, whom: Whom): Promise<ForgetResult> {
  await assertSameStore(runtime);
  const subject = 'address' in whom ? addressSubject(whom.address) : personLock(whom.subscriberId);
  const parties = await partiesOf(runtime, whom);
  const result = await eraseAll(runtime, subject, parties);
  // A start that no worker has seen yet is in Temporal alone.
  const unseen = parties.flatMap(({ subscriberId }) =>
    subscriberId === undefined
      ? []
      : [...runtime.settings.campaigns.keys()].map((campaign) => workflowIdOf({ campaign, subscriberId })),
  );
  await deleteWorkflows(runtime, subject, unseen).catch((error: unknown) => {
    if (!hasCode(error, 'temporal-unreachable')) throw error;
    throw new SlowdripError(
      'temporal-unreachable',
      `The person is erased from the store and gets nothing more, but their workflows are still to be deleted: run the same forget again once Temporal is back. ${error.message}`,
    );
  });
  // An activity that was under way may have written in the meantime.
  await eraseAll(runtime, subject, parties);
  await deleteWorkflows(runtime, subject, []);
  return result;
}

async function partiesOf({ store }: Runtime, whom: Whom): Promise<Party[]> {
  if ('subscriberId' in whom) return [await wholeParty(store, whom.subscriberId)];
  const people = await peopleAt(store, whom.address);
  return [...(await Promise.all(people.map((id) => wholeParty(store, id)))), { addresses: [whom.address] }];
}

async function eraseAll(
  { store, settings }: Runtime,
  subject: string,
  parties: Party[],
): Promise<ForgetResult> {
  const result = { subscriptions: 0, messages: 0 };
  await store.transaction(parties.flatMap(subjectsOf), async (trx) => {
    for (const party of parties) {
      const { workflowIds, subscriptions, messageIds } = await erase(trx, party);
      await oweDeletions(trx, subject, [...workflowIds, ...messageIds.map(messageWorkflowId)]);
      result.subscriptions += subscriptions;
      result.messages += messageIds.length;
    }
  });
  if ('file' in settings.store) await emptyWriteAheadLog(store);
  return result;
}

async function deleteWorkflows({ store, gateway }: Runtime, subject: string, more: string[]): Promise<void> {
  const owed = await owedDeletions(store, subject);
  const others = more.filter((id) => !owed.some(({ workflowId }) => workflowId === id));
  const jobs = [...owed, ...others.map((workflowId) => ({ workflowId, settle: undefined }))];
  for (let from = 0; from < jobs.length; from += AT_ONCE) {
    await Promise.all(
      jobs.slice(from, from + AT_ONCE).map(async ({ workflowId, settle }) => {
        await gateway.remove(workflowId);
        await settle?.();
      }),
    );
  }
}
