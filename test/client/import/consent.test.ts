import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { type Config, defineCampaign, drip, email, sms } from 'slowdrip';
import { z } from 'zod';
import { checkList, type ListOptions } from '../../../dist/client/import/list';
import { checkSuppressionList } from '../../../dist/client/import/suppression-list';
import { resolveSettings } from '../../../dist/config/settings';

/** A row of a table of cases for each of these headers, with the values that let someone in and keep them out. */
const eachHeader = (headers: string, yes: string[], no: string[]) =>
  headers.split(/,|\n */).map((header): [string, string[], string[]] => [header, yes, no]);

// These call the reader that the CLI calls, since a process for each file would take minutes.

const folder = mkdtempSync(join(tmpdir(), 'slowdrip-consent-'));
afterAll(() => rmSync(folder, { recursive: true }));

const letter = drip<object>('letter', { send: email({ subject: 'Hello', text: 'Hello' }) });
const text = drip<object>('text', { send: sms({ text: 'Hello' }) });
const data = z.object({ status: z.enum(['trial', 'cancelled', 'unsubscribed']) });
const campaigns = [
  defineCampaign({ id: 'news', drips: [letter] }),
  defineCampaign({ id: 'texts', drips: [text] }),
  defineCampaign({ id: 'both', drips: [letter, text] }),
  defineCampaign({ id: 'typed', data, drips: [letter] }),
];

async function read(content: string, campaign = 'news', options: ListOptions = {}, more: Config = {}) {
  const warnings: string[] = [];
  writeFileSync(join(folder, 'list'), content);
  const settings = resolveSettings({ campaigns, ...more }, {});
  const list = await checkList(settings, campaign, join(folder, 'list'), options, {
    warn: (one) => warnings.push(one),
  });
  const people = [...list.accepted()].map(({ subscriber, key }) => ({ ...subscriber, key }));
  const result = { people, rejected: [...list.rejected()], suppressions: [...list.suppressions()], warnings };
  list.close();
  return { ...result, names: people.map((person) => person.email?.split('@')[0]) };
}

const DAY = '2026-03-09 12:00:00';

/** A header, the values that let a row in, and those that keep it out. */
test.each<[string, string[], string[]]>([
  ['UNSUB_TIME', [''], [DAY]],
  ['CLEAN_TIME', [''], [DAY]],
  ['unsubscribed_at', ['', 'NULL', '\\N', '0000-00-00 00:00:00'], [DAY, '1773057600']],
  ['unsubscription_date', [''], [DAY]],
  ['deleted_at', [''], [DAY]],
  ['subscribed_to_emails', ['true', 'TRUE'], ['false', '']],
  ['email_disabled', ['false'], ['true']],
  ['Accepts Email Marketing', ['yes'], ['no']],
  ['Buyer Accepts Marketing', ['yes'], ['no']],
  ['Email Marketing Consent', ['SUBSCRIBED'], ['UNSUBSCRIBED', 'NEVER_SUBSCRIBED']],
  ['Email Suppressions', ['[]', ''], ['[{"reason":"HARD_BOUNCE"}]']],
  ['$consent', ['email', '["email","sms"]'], ['sms']],
  ['Unsubscribed from all email', ['', 'false'], ['true']],
  ['Opted out of email: Marketing Information', [''], ['Yes']],
  ['Email hard bounce reason', [''], ['UNKNOWN_USER']],
  ['Email Address Quarantined', ['false'], ['true']],
  ['Invalid email address', ['false'], ['true']],
  ['Marketing contact status', ['Marketing contact', ''], ['Non-marketing contact']],
  ['EMAIL_BLACKLISTED', ['No'], ['Yes']],
  ['emailBlocklisted', ['false'], ['true']],
  ['DOUBLE_OPT-IN', ['Yes', ''], ['No']],
  ['HasOptedOutOfEmail', ['0'], ['1']],
  ['EmailBouncedDate', [''], [DAY]],
  ['Marked email as spam', ['false'], ['true']],
  ['Complaints', ['0'], ['2']],
  ['Bounces', ['0'], ['3']],
  ['Email permission status', ['Implied', 'Express'], ['Unsubscribed', 'No Permissions Set']],
  ['Email subscriber status', ['Subscribed'], ['Never subscribed']],
  ['Person - Marketing status', ['Subscribed'], ['No consent', 'Archived']],
  ['Newsletter Subscription Status', ['subscribed'], ['nonSubscribed']],
  ['Subscribed', [DAY, 'yes'], ['no']],
  ['Do Not Contact', ['', 'no'], ['yes', 'x']],
  ['Do not allow Bulk Emails', ['Allow'], ['Do Not Allow']],
  ['donotemail', ['0'], ['1']],
  ['No Bulk Emails (User Opt Out)', ['0'], ['1']],
  ['Consent withdrawn on', [''], [DAY]],
  ['Marketing opt-in', ['Yes', 'Opted in'], ['No', 'maybe']],
  ['Opted in to marketing on signup', ['Yes'], ['No']],
  ['OK to email?', ['Y'], ['N']],
  ['Can we contact you?', ['Yes'], ['No']],
  ['I would like to receive updates from the organiser', ['Yes'], ['No']],
  ['GDPR consent', ['granted'], ['withdrawn']],
  ['Newsletter', ['yes', 'weekly'], ['no']],
  ['Email confirmed', ['true'], ['false']],
  ['Abgemeldet', ['nein'], ['ja']],
  ['Désabonné', ['non'], ['oui']],
  [
    'status',
    ['active', 'Confirmed', 'enabled'],
    ['cancelled', 'blocklisted', 'Hard Bounced', 'zq-7', 'unconfirmed', 'pending'],
  ],
  ['state', ['active', 'Oregon', 'disabled'], ['cancelled', 'complained']],
  ['subscriber_type', ['regular', 'premium'], ['unactivated', 'undeliverable']],
  ['Lead Status', ['Open', 'Inactive'], ['Do not contact']],
  ['Tags', ['vip'], ['vip, unsubscribed']],
  ['Unsubscribed via link', ['no'], ['yes']],
  ['Exclude from campaigns', ['no'], ['yes']],
  ['Keep me updated', ['Yes please'], ['No']],
  ['Email Deliverability', ['risky'], ['undeliverable']],
  ['Opt in/out', ['in'], ['out']],
  ...eachHeader(
    `Account suspended,Account closed,Account deleted,Left the list,Erasure requested,Right to be forgotten,Anonymized
    Robinson list,Werbesperre,Keine Werbung,Ne pas contacter,No contactar,Niet mailen,Without marketing,Gone away
    Objected to marketing,Processing restricted,Email dropped,Dead email,Email opt-off`,
    ['no', ''],
    ['yes'],
  ),
  ['shop_plugin_is_subscribed', ['1'], ['0']],
  ['mailpoet_status', ['subscribed'], ['unconfirmed']],
  ['Sending Status', ['active'], ['paused']],
  ['Email Confirmation Status', ['Confirmed', ''], ['Confirmation Pending']],
  ['Nieuwsbrief', ['ja'], ['nee']],
  ['Accepte les emails', ['oui'], ['non']],
  [
    'Newsletter',
    ['No preference'],
    ['No thanks', 'Not interested', 'Disabled', '❌', 'Unsubscribed on 3 May'],
  ],
  [
    'Marketing consent',
    ['Yes, send me news', '✅ Opted in'],
    ['Yes, but not by email', 'Yes I want to be removed'],
  ],
  ['Contact Preference', ['Email'], ['No email']],
  ['Notes', ['asked how to unsubscribe'], ['DO NOT EMAIL']],
  ['Email verification', ['risky'], ['invalid']],
  ['channels.email.subscribeStatus', ['subscribed'], ['none']],
  ['Unsubscribe IP', [''], ['192.0.2.1']],
  ['Stop Status', ['0'], ['1']],
  ['Отписался', ['нет'], ['да']],
  ['수신거부', ['N'], ['Y']],
  ...eachHeader(
    `I do not want to receive emails,Tick if you would rather not hear from us,Clicked unsubscribe link,Do not call or contact
    Hard or soft bounce,Marketing and transactional opt out,Removed from list,Removal date,Disallow email,Unmailable,FBL
    Awaiting confirmation,Ausgetragen,Unzustellbar,配信停止`,
    ['no', ''],
    ['yes'],
  ),
  ...eachHeader(
    `Would you like to hear from us?,Stay in touch,Contact by email,Add to mailing list,mktg_permission,Sign me up for news
    Inscrit à la newsletter,Recibir correos`,
    ['yes'],
    ['no'],
  ),
])('%s lets in %j and keeps out %j', async (header, yes, no) => {
  const rows = [...yes, ...no].map((value, n) => [`p${n}@example.com`, value]);
  const csv = [['email', header], ...rows].map((row) =>
    row.map((cell) => `"${cell.replaceAll('"', '""')}"`).join(),
  );
  const jsonLines = rows.map(([email, value]) => JSON.stringify({ email, [header]: value }));
  for (const lines of [csv, jsonLines]) {
    const { names, rejected } = await read(lines.join('\n'));
    expect(names).toEqual(yes.map((_, n) => `p${n}`));
    expect(rejected.map(({ reason }) => reason)).toEqual(
      no.map((value) => expect.stringContaining(`${header}: ${JSON.stringify(value)}`)),
    );
  }
});

test.each([
  'Tax Exempt=no,Payment Status=refunded,Financial Status=bounced,Cancelled at=2026-01-02,Verified Email=false',
  'active_subscription=false,Paid subscriber=no,Emails received (6mo)=0,Subscription source=import,complimentary_plan=false',
  'OPTIN_TIME=,OPTIN_IP=,CONFIRM_TIME=,Consent Source=api,Email Marketing Consent Timestamp=,Opt-in level=single',
  'Unsubscribe URL=https://example.com/u,Bounce rate=0.4,Spam score=3,Soft bounces=1',
  'DoNotCall=true,HasOptedOutOfFax=true,Do Not Track=1,Cookie consent=no,Accepted terms=no,Marketing calls opt out=yes',
  'Do Not Email=0,Do Not Mail=1,Do Not Phone=1,Do Not Trade=1,Accepts WhatsApp Marketing=no',
  'Marketing emails opened=0,No. of emails sent=4,Marketing source=ads,Email preference=html,Email 2=,Email Domain=x',
  'Mailing State=OR,Mailing Street=1 Elm,Address State=ID,Marital Status=single,Attendee Status=Not Attending',
  'DOUBLE_OPT-IN=,OPT_IN=,Credits left=3,Block=B,Clean Status=Pending,Contact No=12,Permissions=admin',
  'Status=past_due,Delinquent=true,Cancel At Period End=true,Subscription=monthly',
  'user_login=ada,user_status=0,Account=Acme,Profile=full,Closed=true,Deal closed=yes,Robinson=yes,Processing time=3',
  'Subscribed By=admin,Subscribed Via=API,Marketing Opt-in Page=/pricing,Opt-in Country=NO,Consent Language=no',
  'Email Opt In=Y,Mail Opt In=N,mobile_opt_in=false,Send receipt by email=no,Cidade=Santos,Estado=SP',
  'How did you hear about us?=none,Rejected orders=2,Skip next delivery=true,Do not like=olives,Stop Time=10:00',
])('ordinary columns keep nobody out: %s', async (pairs) => {
  const columns = `email=ada@example.com,${pairs}`.split(',').map((pair) => pair.split('='));
  const { names } = await read([0, 1].map((at) => columns.map((column) => column[at]).join()).join('\n'));
  expect(names).toEqual(['ada']);
});

test.each([
  'GDPR',
  'Opt In/Out',
  'Subscribe / Unsubscribe',
  'Email preference',
  'Beta opt-in',
  'Not unsubscribed',
  'Zgoda marketingowa',
])('a yes or no under %s refuses the file until --column settles it', async (header) => {
  const list = `email,${header}\nada@example.com,yes\nbo@example.com,no\n`;
  await expect(read(list)).rejects.toThrow(`--column "${header}=subscribed"`);
  const as = async (role: string) => (await read(list, 'news', { column: [`${header}=${role}`] })).names;
  expect([await as('subscribed'), await as('unsubscribed'), await as('data')]).toEqual([
    ['ada'],
    ['bo'],
    ['ada', 'bo'],
  ]);
});

test('a file of people who left has no usable row, and the error names the column', () =>
  expect(
    read(`Email Address,OPTIN_TIME,UNSUB_TIME,UNSUB_REASON\na@example.com,${DAY},${DAY},NORMAL`),
  ).rejects.toThrow(/no row can be used[^]*UNSUB_TIME/));

test('one "no" outweighs any "yes", in another column, a nested object or another row', async () => {
  const twins = `email,Subscription Status,Email Status,Unsubscribed,Opted Out
    ada@example.com,subscribed,active,no,no
    bo@example.com,subscribed,bounced,no,no
    cy@example.com,subscribed,active,no,yes
    di@example.com,subscribed,active,no,no
    DI@example.com,unsubscribed,active,no,no
    CY@example.com,subscribed,active,no,no`;
  const { names, rejected } = await read(twins);
  expect(names).toEqual(['ada']);
  expect(rejected[2]).toEqual({ row: 5, reason: expect.stringContaining('row 6 marks the same person') });
  const nested = [
    {
      email: 'ada@example.com',
      email_marketing_consent: { state: 'subscribed', consent_updated_at: null },
      data: { status: 'trial' },
    },
    { email: 'bo@example.com', email_marketing_consent: { state: 'not_subscribed' } },
    { email: 'cy@example.com', data: { unsubscribed: true } },
  ];
  expect((await read(nested.map((one) => JSON.stringify(one)).join('\n'))).names).toEqual(['ada']);
});

test("a status of the application's own is usable by --column or by the schema", async () => {
  const list = 'email,status\nada@example.com,trial\nbo@example.com,cancelled\ncy@example.com,unsubscribed\n';
  await expect(read(list)).rejects.toThrow('--column "status=data"');
  expect((await read(list, 'news', { column: ['status=data'] })).names).toEqual(['ada', 'bo', 'cy']);
  expect((await read(list, 'typed')).names).toEqual(['ada', 'bo']);
});

describe('consent is by channel', () => {
  const SHOP = `Customer ID,Email,Accepts Email Marketing,Phone,Accepts SMS Marketing
    '7001,ada@example.com,yes,'+12025550101,no
    '7002,bo@example.com,no,'+12025550102,yes`;
  const ada = { id: '7001', email: 'ada@example.com' };
  const bo = { id: '7002', phone: '+12025550102' };

  test.each([
    ['news', [ada]],
    ['texts', [bo]],
    ['both', [ada, bo]],
  ])('in %s', async (campaign, people) => expect((await read(SHOP, campaign)).people).toEqual(people));

  test('except where loadSubscriber would bring the address back', () =>
    expect(read(SHOP, 'both', {}, { loadSubscriber: () => undefined })).rejects.toThrow('2 rejected'));
});

test('only what is evidence of an opt-out, a bounce or a complaint is recorded', async () => {
  const statuses = ['unsubscribed', 'cleaned', 'complained', 'pending', 'zq-7', 'soft bounce'];
  const list = `email,status\n${statuses.map((status, n) => `p${n}@example.com,${status}`).join('\n')}`;
  const { suppressions } = await read(list, 'news', { recordOptOuts: true });
  expect(suppressions.map(({ contact, scope, kind }) => [...contact.addresses, scope, kind])).toEqual([
    ['p0@example.com', 'marketing', undefined],
    ['p1@example.com', 'channel:email', 'bounce'],
    ['p2@example.com', 'marketing', 'complaint'],
  ]);
});

test.each(['Your email', 'Adresse e-mail', 'Email (Billing)'])('%s holds the address', async (header) => {
  expect((await read(`${header},City\nada@example.com,Oslo`)).names).toEqual(['ada']);
});

test.each([
  ['address,code,error', '550,No such mailbox', 'channel:email'],
  ['email,reason,status', 'User unknown,5.1.1', 'channel:email'],
  ['email,reason,status', '550 Your IP is on a blocklist,5.7.1', 'marketing'],
  ['email,reason,status', 'User unknown,4.1.1', 'marketing'],
  ['email,reason,note', 'Unknown user,550 days', 'marketing'],
])('a list of suppressions with %s = %s is recorded in %s', async (header, cells, scope) => {
  writeFileSync(join(folder, 'list'), `${header}\nada@example.com,${cells}`);
  const list = await checkSuppressionList(join(folder, 'list'), {}, { warn: () => undefined });
  expect([...list.suppressions()]).toMatchObject([{ scope }]);
  list.close();
});

test("a spreadsheet's guard comes off an id and a key", async () => {
  const { people } = await read(`id,key,email\n'007,"=""01""",a@example.com\no'brien,,b@example.com\n`);
  expect(people).toMatchObject([{ id: '007', key: '01' }, { id: "o'brien" }]);
});

test.each([
  ['EST', 'America/New_York'],
  ['+05:30', 'Asia/Kolkata'],
  ['UTC-08:00', 'Etc/GMT+8'],
  ['-03:30', 'America/St_Johns'],
  ['UTC+12:45', 'Pacific/Chatham'],
  ['GMT+1', 'Etc/GMT-1'],
  ['GMT', 'GMT'],
  ['CET', 'CET'],
  ['US/Eastern', 'US/Eastern'],
])('the zone %s is %s', async (zone, timeZone) => {
  expect((await read(`email,Time Zone\na@example.com,${zone}`)).people).toMatchObject([{ timeZone }]);
});

test.each(['BST', 'ist', 'CST', 'AST', '+15:00'])('the zone %s is rejected', (zone) =>
  expect(read(`email,Time Zone\na@example.com,${zone}`)).rejects.toThrow('IANA name'),
);

test('an address that cannot be read costs the row only if it is needed', async () => {
  const list =
    'email,Phone\nada@example.com,ask reception\nbo@example.com,555-0102\ncy@example.com,+12025550103\n,555-0104';
  const { people, rejected, warnings } = await read(list);
  expect(people.map(({ phone }) => phone)).toEqual([undefined, undefined, '+12025550103']);
  expect(rejected).toEqual([{ row: 5, reason: expect.stringContaining('--country') }]);
  expect(warnings).toEqual([expect.stringContaining('left out 2 of the phone numbers')]);
  expect((await read(list, 'both')).names).toEqual(['cy']);
});

test('a row or a header that is too large is refused with its limit', async () => {
  await expect(read(`email,note\na@example.com,${'x'.repeat(1_100_000)}\n`)).rejects.toThrow(
    /row 2 is longer than 1 MB/,
  );
  const wide = Array.from({ length: 16_000 }, (_, n) => `column ${n}`).join();
  await expect(read(`${wide},email\n`)).rejects.toThrow('16,001 columns, and the limit is 10,000');
});
