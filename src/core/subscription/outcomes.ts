import type { ErrorCopy } from '../error-copy';
import { factsAfter, trackOf, withTrack } from '../schedule/drip-progress';
import type { Retry, Slot, Step, Timing, Track } from '../schedule/types';
import type { Status } from './contract';
import { owing, type Subscription, withProgress } from './subscription';

export type Ending = Pick<Status['recent'][number], 'status' | 'reason'>;

type Named = Pick<Timing, 'names'>;

/** The subscription once one of its messages has come to an end, in whatever way. */
export function settled(
  subscription: Subscription,
  drip: Named,
  slot: Slot & Pick<Step, 'skip'>,
  { status, reason, error }: Ending & { error?: ErrorCopy },
  now: number,
): Subscription {
  const { progress } = subscription;
  const moved = withProgress(subscription, {
    ...factsAfter(progress, drip, slot, now, status === 'sent' || status === 'uncertain'),
    sent: progress.sent + Number(status === 'sent'),
    recent: [...progress.recent, { drip: slot.drip, status, reason, at: new Date(now).toISOString() }].slice(
      -5,
    ),
  });
  const about = { drip: slot.drip, occurrence: slot.occurrence, reason };
  if (status === 'sent' || status === 'skipped')
    return owing(moved, { name: status === 'sent' ? 'afterSend' : 'onSkip', ...about });
  return owing(moved, { name: 'onError', status, error, ...about });
}

export function withTrackChanged(
  subscription: Subscription,
  drip: Named,
  changes: Partial<Track>,
): Subscription {
  const { tracks } = subscription.progress;
  return withProgress(subscription, {
    tracks: withTrack(tracks, drip, { ...trackOf(tracks, drip), ...changes }),
  });
}

export function postponed(
  subscription: Subscription,
  drip: Named,
  until: number,
  reason: string | undefined,
): Subscription {
  const waiting = withTrackChanged(subscription, drip, { postponed: { until, reason }, rush: undefined });
  return withProgress(waiting, { retry: undefined });
}

export function retrying(subscription: Subscription, drip: Named, retry: Retry): Subscription {
  // A message that was asked for ahead of its time stays due, but from now on waits like any other.
  const { rush } = trackOf(subscription.progress.tracks, drip);
  const waiting = rush ? withTrackChanged(subscription, drip, { rush: 'retrying' }) : subscription;
  return withProgress(waiting, { retry });
}
