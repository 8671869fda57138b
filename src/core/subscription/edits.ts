import { own, trackOf, withTrack } from '../schedule/drip-progress';
import type { Timing, Track } from '../schedule/types';
import { type Subscription, withProgress } from './subscription';

/** Brings a subscription's tracks in line with the campaign as it is now defined. */
export function meetDefinition(subscription: Subscription, drips: Timing[], now: number): Subscription {
  const { begun, importedAt, catchUp, retry } = subscription.progress;
  const defined = (name: string): Timing | undefined => drips.find(({ names }) => names.includes(name));
  // A removed drip that was sent stays on record, in case it comes back. One that was not is then a new drip.
  const kept = Object.entries(subscription.progress.tracks).filter(
    ([name, track]) => defined(name) || track.occurrence > 0,
  );
  let tracks = Object.fromEntries(kept);

  const imported: Track['cutoff'] =
    importedAt === undefined ? undefined : { at: importedAt, because: 'past' };
  for (const drip of drips) {
    const known = drip.names.some((name) => own(tracks, name));
    let track: Track = known
      ? trackOf(tracks, drip)
      : { occurrence: 0, cutoff: begun ? { at: now, because: 'added-late' } : imported };
    if (catchUp && (track.missed || track.cutoff?.because === 'added-late'))
      track = { occurrence: 0, cutoff: imported };
    tracks = withTrack(tracks, drip, track);
  }
  const retried = retry && defined(retry.drip);
  return withProgress(subscription, {
    tracks,
    begun: true,
    catchUp: undefined,
    retry: retried && { ...retry, drip: retried.id },
  });
}

/** A one-off drip that was not behind when first planned is honoured from then on, wherever it is moved. */
export function honourPlanned(subscription: Subscription, drips: Timing[]): Subscription {
  let { tracks } = subscription.progress;
  for (const drip of drips) {
    const track = trackOf(tracks, drip);
    if (track.cutoff && !drip.periodical) tracks = withTrack(tracks, drip, { ...track, cutoff: undefined });
  }
  return withProgress(subscription, { tracks });
}
