import { findDrip, resolveRetry } from '../campaign/resolve';
import type { Settings } from '../config/settings';
import { hasCode } from '../errors';
import type { Runtime } from '../runtime';
import { HOUR, MINUTE } from '../schedule/duration';
import { checkMessageAt, isFinal, writeUnsent } from '../store/log';
import { readMeta, writeMeta } from '../store/meta';
import { checkSubscriptionAt, overdueMessages, overdueSubscriptions } from '../store/overdue';
import type { MessageRow } from '../store/schema';
import { currentSubscription } from '../store/subscriptions';
import { isOpen } from '../subscription/contract';
import { hasWorkInHand, type Subscription } from '../subscription/subscription';
import { messageWorkflowId } from '../temporal/gateway';
import { revive, wake } from '../temporal/waking';
import { giveUpClaim } from './attempt';
import { isResent } from './delivery';

const BATCH = 100;

/** Finishes one batch of starts, signals and claims that were cut short, and says whether there may be more. */
export async function tidy(runtime: Runtime, first: boolean): Promise<{ more: boolean }> {
  const { store } = runtime;
  if (first) await noticeTerminations(runtime);
  const subscriptions = await overdueSubscriptions(store, runtime.now(), BATCH);
  for (const subscription of subscriptions) await tidySubscription(runtime, subscription);
  const messages = await overdueMessages(store, runtime.now(), BATCH);
  for (const row of messages) await tidyMessage(runtime, row);
  return { more: subscriptions.length === BATCH || messages.length === BATCH };
}

/** Left unnoticed until Temporal had deleted it, a terminated workflow would look lost and be started again. */
async function noticeTerminations(runtime: Runtime): Promise<void> {
  const { store, gateway } = runtime;
  const now = runtime.now();
  const since = Number((await readMeta(store.db, 'terminations-seen')) ?? 0);
  for (const workflowId of await gateway.terminatedSince(Math.max(0, since - 10 * MINUTE))) {
    const subscription = await currentSubscription(store, workflowId);
    if (subscription && isOpen(subscription.state))
      await revive(runtime, subscription).catch((error) => reportMismatch(runtime, error));
  }
  await writeMeta(store.db, 'terminations-seen', String(now));
}

async function tidySubscription(runtime: Runtime, subscription: Subscription): Promise<void> {
  const waking = subscription.progress.unseen
    ? wake(runtime, subscription, 'refuel')
    : revive(runtime, subscription);
  await waking.catch((error: unknown) => reportMismatch(runtime, error));
  const again = isOpen(subscription.state) || hasWorkInHand(subscription);
  await checkSubscriptionAt(runtime.store, subscription, again ? runtime.now() + 6 * HOUR : null);
}

function reportMismatch({ log }: Runtime, error: unknown): void {
  if (!hasCode(error, 'store-mismatch')) throw error;
  log.error({}, error.message);
}

async function tidyMessage(runtime: Runtime, overdue: MessageRow): Promise<void> {
  const { store, gateway } = runtime;
  const now = runtime.now();
  const row =
    overdue.status === 'sending'
      ? await giveUpClaim(runtime, overdue, wouldResend(runtime.settings, overdue))
      : overdue;
  if (isFinal(row.status)) return;
  // With no input it is a subscription's, whose workflow drives it.
  if (row.input === null) return checkMessageAt(store, row.id, null);
  const inspection = await gateway.inspect(messageWorkflowId(row.id));
  if (inspection?.state === 'terminated') {
    await writeUnsent(
      store,
      row,
      { status: 'skipped', reason: 'terminated in Temporal', check_at: null, input: null },
      now,
    );
    return;
  }
  if (inspection?.state !== 'running') await gateway.startMessage(row);
  await checkMessageAt(store, row.id, Math.max(now, row.due_at) + HOUR);
}

function wouldResend({ campaigns, messages, defaults }: Settings, row: MessageRow): boolean {
  const campaign = row.campaign === null ? undefined : campaigns.get(row.campaign);
  const message = row.campaign === null ? messages.get(row.drip) : undefined;
  const source = message
    ? { send: message.send, retry: resolveRetry([defaults, message.defaults]) }
    : campaign && findDrip(campaign, row.drip);
  return source !== undefined && isResent(source);
}
