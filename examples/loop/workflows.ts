import { condition, defineSignal, setHandler } from '@temporalio/workflow';
import type { Subscriber } from 'slowdrip';
import { dripSendMessage } from 'slowdrip/workflows';

export * from 'slowdrip/workflows';

const HOUR = 3_600_000;
const MOST_ROUNDS = 5;

export const profileCompleted = defineSignal('profileCompleted');
export const remindNow = defineSignal('remindNow');

/** Reminds a person every three days or so, until their profile is complete. Returns why it stopped. */
export async function remindUntilComplete(person: Subscriber): Promise<string> {
  let completed = false;
  let hurried = false;
  setHandler(profileCompleted, () => void (completed = true));
  setHandler(remindNow, () => void (hurried = true));
  const until = () => completed;

  let round = 0;
  while (!until() && round < MOST_ROUNDS) {
    // In a workflow, Math.random() gives the same numbers on every replay.
    const jitter = Math.floor(Math.random() * 6 * HOUR);
    await condition(() => until() || hurried, 72 * HOUR + jitter);
    if (until()) break;
    hurried = false;
    round += 1;

    // The key comes from the count, so a workflow that is reset asks for the same keys again.
    const { reason } = await dripSendMessage('finish-profile', person, {
      key: `round-${round}`,
      data: { round },
      campaign: 'profile-reminders',
    });
    if (reason === 'unsubscribed') return 'unsubscribed';
  }
  return until() ? 'completed' : 'gave up';
}
