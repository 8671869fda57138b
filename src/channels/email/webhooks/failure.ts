// Weighs a provider's verdict on a failure against the receiving server's words.

import { judged, judgedPermanent } from '../incoming/bounce';
import type { ProviderEvent } from './webhook';

interface Failure {
  /** The enhanced status, such as `5.1.1`, if the provider gives it apart from the words. */
  status?: string;
  /** The receiving server's words. */
  diagnostic?: string;
}

type Result = Pick<ProviderEvent, 'delivery' | 'code' | 'reason' | 'badAddress'>;

/** The provider is still trying. */
export function delayed(failure: Failure): Result {
  return { ...wordsOf(failure), delivery: 'delayed' };
}

/** The provider has given up, and does not blame the address. */
export function softBounce(failure: Failure): Result {
  return { ...wordsOf(failure), delivery: 'bounced' };
}

/** The provider blames the address. That stands unless the server's words name another cause. */
export function permanentBounce(failure: Failure): Result {
  return { ...softBounce(failure), badAddress: judgedPermanent(stated(failure)).badAddress };
}

/** The provider gives no verdict, so the address is bad only if the server says so. */
export function unsortedBounce(failure: Failure): Result {
  return { ...softBounce(failure), badAddress: judged(stated(failure)).badAddress };
}

function stated({ status, diagnostic }: Failure): Parameters<typeof judged>[0] {
  return { action: 'failed', status, diagnostic: diagnostic?.replace(/^smtp ?; ?/i, '') };
}

function wordsOf(failure: Failure): Result {
  const { status, diagnostic } = judged(stated(failure));
  return { code: status ?? /^[45]\d\d\b/.exec(diagnostic ?? '')?.[0], reason: diagnostic };
}
