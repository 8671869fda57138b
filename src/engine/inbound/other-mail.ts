// Passes email that answers no message in the log to the config's `onMail`. A receipt follows the hook, so the same
// email is passed on once, or again if the process dies or the hook throws.

import type { IncomingMail } from '../../core/campaign/incoming';
import { messageOf } from '../../core/errors';
import { firstTime, hasReceipt } from '../../store/receipts';
import type { Runtime } from '../runtime';

const TOLD = 'mail-told';

/** False if the hook has had this email before. */
export async function tellOnMail(
  runtime: Runtime,
  fingerprint: string,
  mail: IncomingMail,
): Promise<boolean> {
  const { store, settings, callUser, log } = runtime;
  if (await hasReceipt(store, TOLD, fingerprint)) return false;
  try {
    await callUser('onMail', () => settings.config.onMail?.(mail));
  } catch (error) {
    // A hook that keeps failing must not hold up the bounces and opt-outs behind this email.
    log.error({ hook: 'onMail', error: messageOf(error) }, 'A hook failed; receive the email again');
    return true;
  }
  await firstTime(store, TOLD, fingerprint);
  return true;
}
