import { createServer } from 'node:http';
import { email, sms } from 'slowdrip';
import { diagnose } from '../../dist/channels/email/diagnosis/index';
import { twilioCause } from '../../dist/channels/sms/twilio-outcome';
import { listen, setUp, smtpServer } from '../support/channels';

const reason = expect.any(String);

describe('an SMTP server', () => {
  type Step = 'RCPT' | 'END';
  const hello = email({ subject: 'Hello', text: 'Hello' });
  let refusing: { step: Step; reply: string } | undefined;
  let send: ReturnType<typeof setUp>['send'];

  function answerTo(step: Step): Error | undefined {
    if (refusing?.step !== step) return undefined;
    const { reply } = refusing;
    return Object.assign(new Error(reply.slice(4)), { responseCode: Number(reply.slice(0, 3)) });
  }

  beforeAll(async () => {
    const { url } = await smtpServer({
      onRcptTo: (_address, _session, done) => done(answerTo('RCPT')),
      onData: (stream, _session, done) => void stream.resume().on('end', () => done(answerTo('END'))),
    });
    ({ send } = setUp({}, { env: { SMTP_URL: url } }));
  });

  function refusedAt(step: Step, reply: string) {
    refusing = { step, reply };
    return send(hello).finally(() => (refusing = undefined));
  }

  test.each<[Step, string]>([
    ['RCPT', '550 Requested action not taken: mailbox unavailable Failure sending mail. Try again later'],
    ['RCPT', '550 Requested action not taken: mailbox unavailable invalid DNS MX or A/AAAA resource record'],
    ['RCPT', '550 Mailbox unavailable: limit reached'],
    ['RCPT', '550 Host not found, try again'],
    ['RCPT', '550 5.7.1 Daily SMTP relay limit exceeded for customer.'],
    ['RCPT', '550 5.7.1 SPF check failed'],
    ['RCPT', '504 5.5.2 <app>: Helo command rejected: need fully-qualified hostname'],
    ['RCPT', '550 Too many invalid recipients'],
    ['RCPT', '550 Verification failed for <hello@acme.example> No Such User Here Sender verify failed'],
    ['RCPT', '550 5.7.0 Mail Sending denied'],
    ['RCPT', '550 5.1.90 Your message cannot be sent'],
    ['RCPT', '550 Outgoing mail from "hello@acme.example" has been suspended.'],
    ['END', '554 Message rejected: Sending paused for this account.'],
    [
      'END',
      "554 Access denied: User 'arn:aws:iam::0:user/mailer' is not authorized to perform 'ses:SendRawEmail'",
    ],
    ['END', '550 The from address does not match a verified Sender Identity.'],
    ['END', '554 5.2.0 STOREDRV.Submission.Exception:SubmissionQuotaExceededException'],
    ['END', '554 5.2.2 mailbox full; STOREDRV.Submission.Exception:QuotaExceededException'],
    ['END', '554 5.2.252 SendAsDenied; app@example.com not allowed to send as news@example.com'],
    ['END', '554 Your account is on probation and domains are limited to 100 messages / hour.'],
    ['END', '550 5.7.1 Unconfigured Sending Domain <acme.example>'],
    ['END', '550 5.4.6 Unusual sending activity detected.'],
    ['END', '550 Request failed; Mailbox unavailable'],
    ['END', '554 5.2.0 STOREDRV.Submission.Exception:SendAsDeniedException.MapiExceptionSendAsDenied'],
    ['END', '554 Quota exceeded'],
    ['END', '554 Account suspended'],
    ['END', '554 Transaction failed: Configuration set does not exist.'],
    ['END', '554 5.7.0 Trial period has ended'],
    ['RCPT', '553 That domain is not among my rcpthosts (#5.7.1)'],
    ['RCPT', '554 5.7.1 Recipient address rejected: Policy Rejection- Quota Exceeded'],
    ['RCPT', '550 Blocked, see https://ipcheck.filter.example/?ip=192.0.2.1'],
    ['END', '550 Too many recipients today'],
    ['END', '550 This login is not allowed to use SMTP'],
    ['END', '550 Domain not found in this account'],
    ['END', '550 Ihr Konto wurde gesperrt'],
    ['END', '550 Cuenta suspendida'],
    ['END', '550 Workspace has been suspended'],
    ['END', '550 Access token expired'],
    ['RCPT', '554 Too many concurrent SMTP connections'],
    ['RCPT', '550 Invalid user or password'],
    ['RCPT', '550 Invalid reply-to address'],
    ['RCPT', '550 5.1.1 LDAP server down'],
    ['RCPT', '550 Unrouteable address: DNS failure'],
    ['RCPT', '554 Unknown host 192.0.2.1 (no reverse)'],
  ])('at %s, "%s" is ours: the message waits, and goes afterwards', async (step, reply) => {
    expect(await refusedAt(step, reply)).toEqual({ status: 'retry', reason });
    expect(await send(hello)).toMatchObject({ status: 'sent' });
  });

  test.each<[Step, string]>([
    ['END', '554 5.7.1 Message rejected as spam'],
    ['END', '550 5.7.1 This message is likely unsolicited email. See our sender guidelines.'],
    ['END', '552 Message size exceeds the limit of your plan'],
    ['END', '554 5.4.14 Hop count exceeded - possible mail loop'],
    ['END', '550 5.1.1 Message contains a URL listed at https://lists.example/query'],
    ['END', '554 5.2.122 The recipient has exceeded their limit for the number of messages per hour'],
    ['END', '552 Quota exceeded'],
    ['END', '550 No such user'],
    ['RCPT', '552 5.2.2 The email account that you tried to reach is over quota'],
    ['RCPT', '550 Mailbox quota exceeded, try again later'],
    ['RCPT', '550 User has exceeded storage allocation'],
    ['RCPT', '550 User suspended'],
    ['RCPT', '550 Bad DNS. Requested action not taken: mailbox unavailable'],
    ['RCPT', '550 Database error: user unknown'],
    ['RCPT', '550 Mailbox unavailable: access denied'],
    ['RCPT', '550 Mailbox unavailable for reasons of our own'],
    ['RCPT', '550 5.1.1 Recipient not whitelisted'],
    ['RCPT', '550 5.1.3 SMTPUTF8 is required but was not offered'],
  ])('at %s, "%s" fails the message, and suppresses nobody', async (step, reply) => {
    expect(await refusedAt(step, reply)).toEqual({ status: 'failed', reason });
  });

  test.each<[Step, string]>([
    ['RCPT', '550 5.1.1 User unknown'],
    ['RCPT', '550 No such person here'],
    ['RCPT', '553 sorry, no mailbox here by that name (#5.7.1)'],
    ['RCPT', '550 5.1.2 DNS Error: lookup responded with code NXDOMAIN'],
    ['RCPT', '550 Benutzer unbekannt'],
    ['RCPT', '550 Utilisateur inconnu'],
    ['RCPT', '550 Usuario desconocido'],
    ['RCPT', '550 <sender.limit@spam.example>: no such user at mx.quota.example'],
    ['RCPT', '550 Requested action not taken: mailbox unavailable'],
    ['RCPT', '550 5.5.0 Requested action not taken: mailbox unavailable (S2017062302). [a1.mx.example]'],
    ['RCPT', '550 5.4.1 Recipient address rejected: Access denied. AS(201806281)'],
    ['RCPT', '550 5.1.10 RESOLVER.ADR.RecipientNotFound; Recipient not found by SMTP address lookup'],
    ['RCPT', '550 5.2.1 <mira@example.com>... Addressee unknown, relay=[192.0.2.1]'],
    ['RCPT', '554 5.7.1 Recipient address rejected: Invalid-Recipient.'],
    ['RCPT', '556 Requested action not taken: domain does not accept mail'],
    ['END', "554 delivery error: dd This user doesn't have a mail.example account"],
  ])('at %s, "%s" suppresses the address', async (step, reply) => {
    const suppress = [{ address: 'mira@example.com', kind: 'bounce' }];
    expect(await refusedAt(step, reply)).toEqual({ status: 'failed', reason, suppress });
  });
});

test.each<[string, Parameters<typeof diagnose>[0]]>([
  ['account', { text: '535 5.7.8 Username and Password not accepted', code: 535, stage: 'session' }],
  ['account', { text: '454 Throttling failure: Daily message quota exceeded', code: 454, stage: 'body' }],
  ['account', { text: 'Forbidden', httpStatus: 401 }],
  [
    'account',
    { text: 'Domain acme.example is not allowed to send: account disabled, payment due', httpStatus: 400 },
  ],
  ['outage', { text: '421 4.3.2 Shutting down', code: 421 }],
  ['sender', { text: 'The acme.example domain is not verified', httpStatus: 403 }],
  ['restriction', { text: 'You can only send testing emails to your own email address', httpStatus: 403 }],
  ['restriction', { text: '554 192.0.2.1 is listed at zen.spamhaus.org', code: 554 }],
  ['temporary', { text: '451 4.7.1 Greylisted', code: 451 }],
  ['temporary', { text: '450 4.1.1 User unknown', code: 450 }],
  ['mailbox-full', { text: '452 4.2.2 Over quota', code: 452 }],
  ['message', { text: '', httpStatus: 413 }],
  ['sender', { text: '550-Requested action not taken: mailbox unavailable\n550-invalid\n550 DNS record' }],
])('the cause is %s for %j', (cause, refusal) => {
  expect(diagnose(refusal)).toBe(cause);
});

describe('Twilio', () => {
  let refusal = {};
  let send: ReturnType<typeof setUp>['send'];
  beforeAll(async () => {
    const server = createServer((_request, response) =>
      response.writeHead(400, { 'content-type': 'application/json' }).end(JSON.stringify(refusal)),
    );
    const baseUrl = `http://127.0.0.1:${await listen(server)}`;
    const account = { accountSid: `AC${'1'.repeat(32)}`, authToken: 'hunter2', from: '+12025550100' };
    ({ send } = setUp({ sms: { ...account, baseUrl } }));
  });

  test.each<[number[], string, string, string]>([
    [[20005, 30002, 63038], 'Refused', 'retry', 'account'],
    [[21702, 21704, 21705, 21709, 21601, 21267, 21661, 21663], 'Refused', 'retry', 'sender'],
    [[21408, 21657, 21621, 21622, 21799], 'Refused', 'retry', 'restriction'],
    [[21699], "The 'From' number is resting", 'retry', 'restriction'],
    [[21699], 'Refused', 'failed', 'unknown'],
    [[21266], "'To' and 'From' numbers cannot be the same", 'failed', 'recipient'],
    [[21602, 21620], 'Refused', 'failed', 'message'],
  ])('%j with "%s" gives %s, for the cause %s', async (codes, message, status, cause) => {
    for (const code of codes) {
      refusal = { code, message, status: 400 };
      expect(await send(sms({ text: 'Hello' }))).toEqual({ status, reason: `Twilio ${code}: ${message}` });
      expect(twilioCause(400, code, message)).toBe(cause);
    }
  });

  test('a 429 is a throttle, whatever its code', () => {
    for (const code of [20429, 29999, undefined])
      expect(twilioCause(429, code, 'Slow down')).toBe('throttle');
  });
});
