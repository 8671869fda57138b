import { SECOND } from '../core/schedule/duration';

/**
 * The milliseconds that a Retry-After header asks for, as seconds or as a date. NaN if it is neither.
 * Providers keep real time, so the runtime's clock is not used.
 */
export function parseRetryAfter(header: string): number {
  const text = header.trim();
  return /^\d+(\.\d+)?$/.test(text) ? Number(text) * SECOND : Date.parse(text) - Date.now();
}
