// Compares two conversion rates with a confidence sequence: an interval that holds at every look at once, so
// that it may be read daily. The method is from Waudby-Smith et al., arXiv:2103.06476.

/** The number of people, in both paths together, at which the interval is tightest for its size. */
const TUNED_FOR = 5000;

/** How many people were counted, and how many of them reached the goal. */
export interface Conversions {
  people: number;
  converted: number;
}

/** The range of a difference between two rates. 0.01 is one percentage point. */
export interface Interval {
  low: number;
  high: number;
}

export const rateOf = ({ people, converted }: Conversions): number => (people > 0 ? converted / people : 0);

/**
 * How far `other`'s rate is above `base`'s. `risk` is the chance that the interval ever misses the true difference.
 * Both sides must have people.
 */
export function differenceOf(base: Conversions, other: Conversions, risk: number): Interval {
  const variance = (side: Conversions): number => (rateOf(side) * (1 - rateOf(side))) / side.people;
  const standardError = Math.sqrt(variance(base) + variance(other));
  const tuning = -2 * Math.log(risk) + Math.log(1 - 2 * Math.log(risk));
  const size = (tuning * (base.people + other.people)) / TUNED_FOR;
  const margin = standardError * Math.sqrt((1 + 1 / size) * Math.log((1 + size) / risk ** 2));
  const difference = rateOf(other) - rateOf(base);
  return { low: difference - margin, high: difference + margin };
}
