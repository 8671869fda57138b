// Acts on Twilio's report of what became of a text.
import { causeOfCode } from '../../channels/sms/twilio-outcome';
import { channelScope } from '../../core/consent';
import { withoutChannel } from '../../core/message/address';
import { canPass, type Cause } from '../../core/message/cause';
import { addSuppression, type ConsentChange } from '../../store/consent/changes';
import { hashOf } from '../../store/consent/suppressions';
import {
  confirmSent,
  failuresSinceDelivery,
  findReportedText,
  isTextDelivery,
} from '../../store/log/delivery-reports';
import { recipientsOf } from '../../store/log/messages';
import type { Runtime } from '../runtime';
import { type FollowUp, recordDeliveryReport } from './delivery-report';

interface TextStatus {
  /** The row's id, from the callback's URL. A callback set on a Messaging Service has none. */
  id?: string;
  sid: string;
  from?: string;
  to: string;
  status: string;
  errorCode?: string;
  errorMessage?: string;
}

interface KnownError {
  meaning: string;
  /** The kind of suppression, if the error is the number's fault. */
  suppress?: 'stop' | 'bounce';
  /** Set if the number is suppressed only once a second text has failed with this error. */
  onlyIfRepeated?: true;
}

const ERRORS = new Map<string | undefined, KnownError>([
  ['21211', { meaning: 'invalid number', suppress: 'bounce' }],
  ['21610', { meaning: 'the recipient has opted out', suppress: 'stop' }],
  ['21614', { meaning: 'not a mobile number', suppress: 'bounce' }],
  ['21635', { meaning: 'a landline', suppress: 'bounce' }],
  ['21704', { meaning: 'the Messaging Service has no numbers' }],
  ['30001', { meaning: 'the queue overflowed' }],
  ['30002', { meaning: 'the account is suspended' }],
  ['30003', { meaning: 'the handset is unreachable' }],
  ['30004', { meaning: 'the message was blocked' }],
  // Carriers also give this for a handset that is off or out of reach.
  ['30005', { meaning: 'unknown number', suppress: 'bounce', onlyIfRepeated: true }],
  ['30006', { meaning: 'a landline or an unreachable carrier', suppress: 'bounce' }],
  ['30007', { meaning: 'filtered by Twilio or the carrier' }],
  ['30008', { meaning: 'the carrier gave no cause' }],
  ['30032', { meaning: 'the toll-free sender is not verified' }],
  ['30033', { meaning: 'the US A2P 10DLC campaign is suspended' }],
  ['30034', { meaning: 'the sender is not registered for US A2P 10DLC' }],
  ['30035', { meaning: 'the sender is still being registered' }],
  ['30036', { meaning: 'the text expired in the queue' }],
]);

/** Some carriers cannot be reached from a short code or a name, though the same phone takes texts from a number. */
function errorIn({ errorCode, from }: TextStatus): Partial<KnownError> {
  const known = ERRORS.get(errorCode);
  const isFromNumber = from === undefined || withoutChannel(from).startsWith('+');
  return errorCode === '30006' && !isFromNumber ? { meaning: known?.meaning } : { ...known };
}

/** Undefined if the text left Twilio, or if another attempt would fare no better. */
function whyNeverSent({ status, errorCode }: TextStatus): Cause | undefined {
  if (status !== 'failed' && status !== 'undelivered') return undefined;
  const cause = causeOfCode(Number(errorCode));
  if (cause) return canPass(cause) ? cause : undefined;
  // Twilio keeps adding codes, and `failed` alone says that it did not send the text.
  return status === 'failed' && !ERRORS.has(errorCode) ? 'unknown' : undefined;
}

export async function takeTextStatus(runtime: Runtime, report: TextStatus): Promise<FollowUp | undefined> {
  const { store, now } = runtime;
  const { id, sid, status, errorCode: code } = report;
  if (!isTextDelivery(status)) return undefined;
  const row = await findReportedText(store, { id, sid, to: withoutChannel(report.to) });
  if (!row) return undefined;
  const cause = whyNeverSent(report);
  const unsent = cause && { cause, providerId: sid };
  if (!unsent) await confirmSent(store, row.id, { providerId: sid, delivery: status }, now());

  const { meaning, suppress, onlyIfRepeated } = errorIn(report);
  const addresses = recipientsOf(row);
  const suppression: ConsentChange | undefined =
    suppress && addresses.length > 0
      ? {
          contact: { addresses },
          scope: channelScope('sms'),
          kind: suppress,
          source: 'twilio',
          reason: `Twilio ${code}: ${meaning}`,
        }
      : undefined;
  const followUp = await recordDeliveryReport(runtime, row, {
    id: unsent && hashOf(store, `unsent:${sid}`),
    unsent,
    result: {
      delivery: status,
      code,
      reason: report.errorMessage ?? meaning,
      badAddress: suppress === 'bounce' && !onlyIfRepeated,
    },
    suppressions: suppression && !onlyIfRepeated ? [suppression] : [],
  });
  // The failures are counted after the commit, so that of two reports that come together at least one sees the other.
  if (
    followUp &&
    code &&
    suppression &&
    onlyIfRepeated &&
    (await failuresSinceDelivery(store, row, code)) > 1
  )
    await addSuppression(store, suppression, now());
  return followUp;
}
