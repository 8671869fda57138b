// Acts on an incoming text: a keyword, a request to stop in the person's own words, or a reply.
import { isPoliteStop, keywordIn } from '../../channels/sms/keywords';
import { stopRequestIn } from '../../channels/stop-requests';
import { addressKey } from '../../core/message/address';
import { withoutChannel, withoutRetiredDigit } from '../../core/message/phone-spellings';
import {
  addSuppression,
  type ConsentChange,
  liftSuppression,
  restateSuppression,
} from '../../store/consent/changes';
import { channelScope, hashOf, subjectsOf, suppressionsOf } from '../../store/consent/suppressions';
import { sentTo, spellingsOnFile } from '../../store/log/incoming';
import { firstTime } from '../../store/receipts';
import type { SuppressionRow } from '../../store/schema';
import type { Runtime } from '../runtime';
import { takeReply } from './reply';

interface IncomingText {
  /** As Twilio gives it, which may be with a channel in front. */
  from: string;
  text: string;
  sid: string;
  /** Twilio's own reading of a keyword, with Advanced Opt-Out. */
  optOutType?: string;
}

const SMS = channelScope('sms');

/** Records the stop or start that a text asks for, if any. Says whether the text is still to be taken as a reply. */
export async function takeConsent(runtime: Runtime, incoming: IncomingText): Promise<{ isReply: boolean }> {
  const { store, now } = runtime;
  const { text, optOutType } = incoming;
  const keyword = keywordIn(text, optOutType);
  const request = isPoliteStop(text) ? { saysMore: false } : stopRequestIn(text);
  if (keyword === 'help') return { isReply: false };
  if (!keyword && !request) return { isReply: true };

  // Stored as the number is on file, where a worker of an earlier release looks for it.
  const number = numberOf(incoming);
  const onFile = await spellingsOnFile(store, number);
  const change = {
    contact: { addresses: onFile.length > 0 ? onFile : [number] },
    scope: SMS,
    kind: 'stop',
    source: 'twilio',
    reason: `texted "${text.trim().slice(0, 40)}"`,
  };
  if (keyword === 'stop') {
    await addSuppression(store, change, now());
    return { isReply: false };
  }
  if (keyword) {
    const lifted = await liftOnce(runtime, change, incoming, keyword);
    // A YES that lifts nothing is the answer to a question.
    return { isReply: keyword === 'yes' && !lifted };
  }
  await restateSuppression(store, { ...change, reason: `${change.reason}, asking for no more` }, now());
  return { isReply: request?.saysMore === true };
}

/** Takes a text as the answer to the latest one sent to that number, once per `sid`. */
export async function receiveText(runtime: Runtime, incoming: IncomingText): Promise<void> {
  const { text, sid } = incoming;
  const from = numberOf(incoming);
  const [row] = await sentTo(runtime.store, 'sms', from, 1);
  if (row)
    await takeReply(runtime, `sms:${sid}`, row, {
      channel: 'sms',
      from,
      text,
      ownText: text,
      attachments: [],
    });
  else runtime.log.info({ sid }, 'A text came from a number that no text was sent to');
}

const numberOf = ({ from }: IncomingText): string => withoutRetiredDigit(addressKey(withoutChannel(from)));

/** A signature never expires, so a START that is delivered again must not lift a later STOP. */
function liftOnce(
  { store, now }: Runtime,
  change: ConsentChange,
  { from, sid }: IncomingText,
  keyword: 'start' | 'yes',
): Promise<boolean> {
  return store.transaction(subjectsOf(change.contact), async (trx) => {
    if (!(await firstTime(trx, 'twilio-start', hashOf(trx, `${addressKey(from)} ${sid}`)))) return false;
    const stops = (await suppressionsOf(trx, change.contact)).filter(
      ({ scope, kind }) => scope === SMS && kind === 'stop',
    );
    if (keyword === 'yes' && !stops.every(wasByKeyword)) return false;
    return (await liftSuppression(trx, change, now())).changed;
  });
}

/** The reason is the only record of how a stop was made. Twilio's error 21610 follows a keyword that it saw itself. */
function wasByKeyword({ reason }: SuppressionRow): boolean {
  const [, texted] = /^texted "(.*)"$/s.exec(reason ?? '') ?? [];
  if (texted === undefined) return /^Twilio\b.*\b21610\b/.test(reason ?? '');
  // Any other text with this reason is a keyword of the account's own, or a polite stop that an earlier release took.
  return keywordIn(texted) === 'stop' || !isPoliteStop(texted);
}
