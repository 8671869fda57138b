import twilio from 'twilio';
import { addressKey } from '../channels/address';
import { receiveText } from '../inbound/text';
import type { Runtime } from '../runtime';
import { SECOND } from '../schedule/duration';
import { type ConsentChange, addSuppression, liftSuppression } from '../store/consent';
import { recordDelivery } from '../store/delivery-reports';
import { addressSubject, channelScope, hashOf } from '../store/suppressions';
import { firstTime, newId } from '../store/store';
import { keywordIn } from './keywords';
import { textResponse } from './responses';
import type { Visit } from './visit';

/** The errors that are the number's fault. An unreachable handset or a carrier's filter is not among them. */
const SUPPRESSING = new Map([
  ['21610', { kind: 'stop', reason: 'Twilio 21610: the recipient has opted out' }],
  ['21211', { kind: 'bounce', reason: 'Twilio 21211: invalid number' }],
  ['21614', { kind: 'bounce', reason: 'Twilio 21614: not a mobile number' }],
  ['21635', { kind: 'bounce', reason: 'Twilio 21635: a landline' }],
  ['30005', { kind: 'bounce', reason: 'Twilio 30005: unknown number' }],
  ['30006', { kind: 'bounce', reason: 'Twilio 30006: a landline or an unreachable carrier' }],
]);

/** Takes either of Twilio's webhooks. `path` is the request's, less any prefix. */
export async function twilioRoute(visit: Visit, path: string): Promise<Response> {
  const problem = signatureProblem(visit, path);
  if (problem) {
    visit.runtime.log.warn({ route: path }, `Refused a Twilio webhook: ${problem}`);
    return textResponse(403, 'The signature is missing or wrong');
  }
  const [take, needed] = path.includes('inbound') ? [takeText, 'From'] : [takeStatus, 'MessageStatus'];
  if (!visit.form.get(needed)) return textResponse(400, `${needed} is missing`);
  await take(visit);
  // Empty, since Twilio answers keywords itself.
  return new Response('<?xml version="1.0" encoding="UTF-8"?><Response/>', {
    headers: { 'content-type': 'text/xml' },
  });
}

function signatureProblem({ runtime, request, form }: Visit, path: string): string | undefined {
  const { config, env, publicUrl } = runtime.settings;
  const authToken = config.sms?.authToken || env.TWILIO_AUTH_TOKEN;
  if (!authToken) return 'there is no auth token to verify it with. Set TWILIO_AUTH_TOKEN or sms.authToken.';
  // Twilio signs the address that it called, which a proxy hides.
  const url = publicUrl ? publicUrl + path + new URL(request.url).search : request.url;
  const fields = Object.fromEntries([...form.keys()].map((name) => [name, form.getAll(name)]));
  if (twilio.validateRequest(authToken, request.headers.get('x-twilio-signature') ?? '', url, fields))
    return undefined;
  return `it is not signed for ${url}. If it came from Twilio, check SLOWDRIP_PUBLIC_URL and TWILIO_AUTH_TOKEN.`;
}

async function takeText({ runtime, form, briefly }: Visit): Promise<void> {
  const from = addressKey(form.get('From') ?? '');
  const text = form.get('Body') ?? '';
  const sid = form.get('MessageSid') || newId();
  const keyword = keywordIn(text, form.get('OptOutType'));
  const change = {
    party: { addresses: [from] },
    scope: channelScope('sms'),
    kind: 'stop',
    source: 'twilio',
    reason: `texted "${text.trim().slice(0, 40)}"`,
  };

  if (keyword === 'help') return;
  if (keyword === 'stop') return void (await addSuppression(runtime.store, change, runtime.now()));
  // From a number that had not stopped, YES is the answer to a question.
  if (keyword && ((await liftOnce(runtime, change, from, sid)) || keyword === 'start')) return;
  // Twilio will not wait for ever, and a reply goes on to Temporal and the user's hook.
  await briefly(receiveText(runtime, { from, text, sid }), 2 * SECOND);
}

/** A signature never expires, so a START that is delivered again must not lift a later STOP. */
function liftOnce(
  { store, now }: Runtime,
  change: ConsentChange,
  from: string,
  sid: string,
): Promise<boolean> {
  return store.transaction([addressSubject(from)], async (trx) => {
    if (!(await firstTime(trx, 'twilio-start', hashOf(trx, `${from} ${sid}`)))) return false;
    return (await liftSuppression(trx, change, now())).changed;
  });
}

function takeStatus({ runtime, request, form }: Visit): Promise<void> {
  const report = {
    id: new URL(request.url).searchParams.get('id') ?? undefined,
    sid: form.get('MessageSid') ?? '',
    to: form.get('To') ?? '',
    status: form.get('MessageStatus') ?? '',
    suppress: SUPPRESSING.get(form.get('ErrorCode') ?? ''),
  };
  return recordDelivery(runtime.store, report, runtime.now());
}
