// Finds what a message needs that its provider cannot carry, so that nothing is dropped on the way.

import { headerLines } from '../../../core/message/email/header-lines';
import type { EmailMessage } from '../../../core/message/messages';
import { recipients } from '../../../core/message/recipients';
import type { Feature, Provider } from './provider';

interface Need {
  /** Completes "<provider> cannot carry". */
  words: string;
  isIn(message: EmailMessage): boolean;
}

const NEEDS: Record<Feature, Need> = {
  envelopeFrom: {
    words: 'envelopeFrom, since it sets the return path itself; remove the option',
    isIn: ({ envelopeFrom }) => envelopeFrom !== undefined,
  },
  alternatives: {
    words: 'alternatives; send the part as an attachment',
    isIn: ({ alternatives = [] }) => alternatives.length > 0,
  },
  repeatedHeaders: {
    words: 'a repeated header; give it one value',
    isIn: (message) => headerLines(message).length > Object.keys(message.headers).length,
  },
  transferEncoding: {
    words: "an attachment's transferEncoding other than base64; remove the option",
    isIn: ({ attachments }) =>
      attachments.some(({ transferEncoding = 'base64' }) => transferEncoding !== 'base64'),
  },
  unicodeAddresses: {
    words: 'an address that is not ASCII before its @',
    isIn: ({ from, to, cc, bcc, replyTo }) =>
      [from, ...to, ...cc, ...bcc, ...replyTo].some(({ address }) => /[^ -~].*@/.test(address)),
  },
};

export function whyNotCarried(provider: Provider, message: EmailMessage): string | undefined {
  const { label, limits, lacks } = provider;
  const { to, copies } = recipients(message);
  const count = to.length + copies.length;
  if (count > limits.recipients)
    return `${label} cannot carry ${count} recipients; its limit is ${limits.recipients}`;
  const lacking = lacks.find((feature) => NEEDS[feature].isIn(message));
  const words = lacking ? NEEDS[lacking].words : provider.objection?.(message);
  return words && `${label} cannot carry ${words}`;
}

/** The same, as far as a send's fixed options show it before there is a message. */
export function whyOptionsNotCarried(
  { label, lacks }: Provider,
  option: (name: string) => unknown,
): string | undefined {
  const [envelopeFrom, alternatives, headers] = ['envelopeFrom', 'alternatives', 'headers'].map(option);
  const isList = (value: unknown, least: number): boolean => Array.isArray(value) && value.length >= least;
  const needs: Partial<Record<Feature, boolean>> = {
    envelopeFrom: typeof envelopeFrom === 'string',
    alternatives: isList(alternatives, 1),
    repeatedHeaders: Object.values(headers ?? {}).some((value) => isList(value, 2)),
  };
  const lacking = lacks.find((feature) => needs[feature]);
  return lacking && `${label} cannot carry ${NEEDS[lacking].words}`;
}
