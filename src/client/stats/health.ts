// The sender's health: bounces and complaints by day, and the commonest causes of failure.
import { sum } from '../../core/results/sum';
import type { Runtime } from '../../engine/runtime';
import { countEmails, countFailures, type EmailCount, type FailureCount } from '../../store/reports/health';
import { lastDays } from './days';

const CAUSES_SHOWN = 10;

interface EmailHealth {
  /** Emails that a provider took and tried to deliver. */
  sent: number;
  /** Hard bounces, which are the ones that providers hold against a sender. */
  bounces: number;
  complaints: number;
  /** Emails with any delivery report. While there are none, the rates mean nothing. */
  reported: number;
}

export interface Health extends EmailHealth {
  /** By the day of sending in UTC, oldest first. */
  days: (EmailHealth & { date: string })[];
  /** Commonest first. */
  causes: FailureCount[];
}

export async function healthOf({ store, now }: Runtime, dayCount: number): Promise<Health> {
  const { dates, midnights } = lastDays(dayCount, now(), 'UTC');
  const emails = await countEmails(store, midnights);
  return {
    ...tally(emails),
    days: dates.map((date, n) => ({ date, ...tally(emails.filter(({ span }) => span === n)) })),
    causes: topCauses(await countFailures(store, midnights[0] ?? 0)),
  };
}

function tally(emails: EmailCount[]): EmailHealth {
  const count = (test: (row: EmailCount) => boolean): number =>
    sum(emails.filter(test).map((row) => row.count));
  return {
    sent: count(({ delivery }) => delivery !== 'dropped'),
    bounces: count(({ delivery, badAddress }) => delivery === 'bounced' && badAddress === 1),
    complaints: count(({ delivery }) => delivery === 'complained'),
    reported: count(({ delivery }) => delivery !== null),
  };
}

/** A reason without the words that differ from message to message: addresses, phone numbers and ids. */
function generalised(reason: string): string {
  return reason.replace(/\S+/g, (word) => (/@|\d{7}/.test(word) || isId(word) ? '…' : word));
}

const isId = (word: string): boolean => word.length >= 10 && /\d/.test(word) && /^[\w.[\]()-]+$/.test(word);

function topCauses(failures: FailureCount[]): FailureCount[] {
  const causes = new Map<string, FailureCount>();
  for (const { channel, outcome, code, reason: exact, count } of failures) {
    const reason = exact && generalised(exact);
    const key = JSON.stringify([channel, outcome, code, reason]);
    causes.set(key, { channel, outcome, code, reason, count: count + (causes.get(key)?.count ?? 0) });
  }
  return [...causes.values()].sort((a, b) => b.count - a.count).slice(0, CAUSES_SHOWN);
}
