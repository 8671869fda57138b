import { type Classified, classify } from '../../channels/email/incoming/classify';
import type { Mail } from '../../channels/email/incoming/mail';
import { parseMail } from '../../channels/email/incoming/parse';
import type { Reply } from '../../core/campaign/hooks';
import type { MessageRow } from '../../store/schema';
import type { Runtime } from '../runtime';
import { matchMessage } from './match';
import { takeReply } from './reply';
import { takeOptOut, takeReport } from './report';

/** What an incoming email was, and what came of it. */
export interface Received extends Classified {
  /** The logged message that it concerns. Without one, nothing was changed. */
  message?: { id: string; subscriberId: string; campaign?: string; drip: string };
  /** The addresses that it suppressed. */
  suppressed: string[];
  /** Whether this very email had been acted on before. */
  duplicate: boolean;
}

/** What an email is, from its bytes alone. */
export async function inspectMail(raw: Buffer): Promise<Received> {
  return untouched(classify(await parseMail(raw)).classified);
}

export async function receiveMail(runtime: Runtime, raw: Buffer): Promise<Received> {
  const mail = await parseMail(raw);
  const reading = classify(mail);
  const row = await matchMessage(runtime.store, reading);
  const { classified } = reading;
  if (!row) return untouched(classified);

  const { id, subscriber_id: subscriberId, campaign, drip } = row;
  const received = {
    ...untouched(classified),
    message: { id, subscriberId, campaign: campaign ?? undefined, drip },
    ...(await actOn(runtime, mail, row, classified)),
  };
  runtime.log.info({ id, kind: classified.kind, badAddress: classified.badAddress }, 'An email came in');
  return received;
}

function untouched(classified: Classified): Received {
  return { ...classified, suppressed: [], duplicate: false };
}

async function actOn(
  runtime: Runtime,
  mail: Mail,
  row: MessageRow,
  classified: Classified,
): Promise<Partial<Received>> {
  if (classified.kind === 'auto-reply') return {};
  if (classified.kind === 'reply') {
    // The opt-out comes first, so that it holds whatever becomes of the hooks.
    const suppressed = classified.optOut ? await takeOptOut(runtime, mail.fingerprint, row, mail.from) : [];
    return { suppressed, duplicate: !(await takeReply(runtime, mail.fingerprint, row, replyIn(mail))) };
  }
  const suppressed = await takeReport(runtime, mail.fingerprint, row, classified);
  return suppressed ? { suppressed } : { duplicate: true };
}

function replyIn({ from, subject, text, attachments }: Mail): Reply {
  const files = attachments.map(({ filename, contentType, content }) => ({ filename, contentType, content }));
  return { channel: 'email', from, subject, text, attachments: files };
}
