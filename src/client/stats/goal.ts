// How many of a campaign's subscriptions reached its goal, in all and by the day on which they began.
import type { Goal } from '../../core/campaign/goal';
import type { Conversions } from '../../core/results/interval';
import { sum } from '../../core/results/sum';
import type { Runtime } from '../../engine/runtime';
import { countConverted, countSubscribed } from '../../store/reports/conversions';
import type { Days } from './days';

/** The subscriptions that began on one day. */
export interface GoalDay extends Conversions {
  date: string;
  /** Whether some of them still have time to convert, so that the day's rate may rise. */
  open: boolean;
}

export async function totalConverted({ store }: Runtime, campaign: string, goal: Goal): Promise<number> {
  return sum((await countConverted(store, campaign, goal, [])).map(({ converted }) => converted));
}

/** `converted` is the campaign's total, which includes subscriptions from before the first day. */
export async function goalByDay(
  { store, now }: Runtime,
  campaign: string,
  goal: Goal,
  { dates, midnights }: Days,
): Promise<{ converted: number; days: GoalDay[] }> {
  const subscribed = await countSubscribed(store, campaign, midnights);
  const spans = await countConverted(store, campaign, goal, midnights);
  return {
    converted: sum(spans.map(({ converted }) => converted)),
    days: dates.map((date, n) => ({
      date,
      people: subscribed[n] ?? 0,
      converted: spans.find(({ span }) => span === n)?.converted ?? 0,
      open: (midnights[n + 1] ?? 0) + goal.within > now(),
    })),
  };
}
