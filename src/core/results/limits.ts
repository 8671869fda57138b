import type { Harm } from '../message/reputation';

/**
 * The rates at which providers begin to review a sender, and those at which they may stop its mail.
 * Amazon SES publishes the first three figures, and Gmail the last.
 */
export const PROVIDER_LIMITS: Record<Harm, { review: number; stop: number }> = {
  bounces: { review: 0.05, stop: 0.1 },
  complaints: { review: 0.001, stop: 0.003 },
};

export const HARMS: Harm[] = ['bounces', 'complaints'];

export function standingOf(harm: Harm, rate: number): 'within limits' | 'may be reviewed' | 'may be stopped' {
  const { review, stop } = PROVIDER_LIMITS[harm];
  if (rate >= stop) return 'may be stopped';
  return rate >= review ? 'may be reviewed' : 'within limits';
}
