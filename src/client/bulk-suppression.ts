import { z } from 'zod';
import { firstInstantOf, parseMoment } from '../core/schedule/calendar';
import { options, parsedBy, validate } from '../core/validate';
import type { Runtime } from '../engine/runtime';
import { assertSameStore } from '../engine/same-store';
import { wakeAll } from '../engine/subscriptions/waking';
import { addSuppression, type ConsentChange } from '../store/consent/changes';
import { listSuppressions, type Suppression } from '../store/consent/lists';
import { changeConsent } from './consent';

/** Which suppressions to lift. They must match all that is given, which must include `reason`, `since` or `until`. */
export interface LiftManyOptions {
  /** Text that the recorded reason contains, in any letter case. */
  reason?: string;
  /** Made at or after this time. With no offset, it is in UTC. */
  since?: Date | string;
  /** Made before this time. */
  until?: Date | string;
  /** Default: every channel. */
  scope?: `channel:${string}`;
  /** Default `bounce`. */
  kind?: 'bounce' | 'manual';
  /** How the suppression was recorded, such as `provider` or `mail`. */
  source?: string;
  /** Lists the suppressions that would be lifted, and lifts none. */
  dryRun?: boolean;
}

const NOT_IN_BULK = "people's own opt-outs are lifted only one at a time";
const instant = parsedBy((value) => firstInstantOf(parseMoment(value), 'UTC')).optional();
const liftManySchema = options({
  reason: z.string().trim().toLowerCase().min(1).optional(),
  since: instant,
  until: instant,
  scope: z
    .string()
    .regex(/^channel:./, `use a channel's scope, such as "channel:email": ${NOT_IN_BULK}`)
    .optional(),
  kind: z.enum(['bounce', 'manual'], `use "bounce" or "manual": ${NOT_IN_BULK}`).default('bounce'),
  source: z.string().optional(),
  dryRun: z.boolean().optional(),
}).refine(
  ({ reason, since, until }) => (reason ?? since ?? until) !== undefined,
  'give a reason, since or until',
);

/** Lifts the matching suppressions of addresses, and returns them. `liftedBy` is the source in their history. */
export async function liftMany(
  runtime: Runtime,
  given: unknown,
  liftedBy: string,
): Promise<{ lifted: Suppression[] }> {
  const filter = validate(liftManySchema, given ?? {}, 'suppress.liftMany()', 'invalid-input');
  const { reason = '', since = -Infinity, until = Infinity } = filter;
  const matches = (one: Suppression): boolean =>
    one.scope.startsWith('channel:') &&
    one.kind === filter.kind &&
    one.source === (filter.source ?? one.source) &&
    (one.reason ?? '').toLowerCase().includes(reason) &&
    Date.parse(one.at) >= since &&
    Date.parse(one.at) < until;

  await assertSameStore(runtime);
  const lifted: Suppression[] = [];
  let after: string | undefined;
  do {
    const page = await listSuppressions(runtime.store, { scope: filter.scope, after, limit: 1000 });
    for (const suppression of page.items.filter(matches)) {
      const { address, scope, kind } = suppression;
      // A forgotten person's suppression has no address to show or to lift it by.
      if (address === undefined) continue;
      const change = {
        contact: { addresses: [address] },
        scope,
        kind,
        source: liftedBy,
        reason: 'Lifted in bulk',
      };
      if (filter.dryRun || (await changeConsent(runtime, 'lift', change)).changed) lifted.push(suppression);
    }
    after = page.next;
  } while (after !== undefined);
  return { lifted };
}

export interface SuppressionCounts {
  suppressed: number;
  alreadySuppressed: number;
}

/** Records the suppressions that were read from a list. Safe to repeat. */
export async function addMany(
  runtime: Runtime,
  changes: Iterable<ConsentChange>,
  onProgress: (done: number) => void,
): Promise<SuppressionCounts> {
  await assertSameStore(runtime);
  const counts = { suppressed: 0, alreadySuppressed: 0 };
  const toWake = [];
  for (const change of changes) {
    const { changed, affected } = await addSuppression(runtime.store, change, runtime.now());
    counts[changed ? 'suppressed' : 'alreadySuppressed'] += 1;
    toWake.push(...affected.slice(0, MOST_TO_WAKE - toWake.length));
    onProgress(counts.suppressed + counts.alreadySuppressed);
  }
  await wakeAll(runtime, toWake, 'unsubscribe');
  return counts;
}

/** Workflows are woken last, so that an outage delays no opt-out. Housekeeping wakes those beyond this many. */
const MOST_TO_WAKE = 200;
