import { defineCampaign, defineConfig, defineMessage, drip, email, periodical } from 'slowdrip';
import { z } from 'zod';
import { mail, mira, useKits } from '../../support/kit';

const kitFor = useKits();
const send = mail();

describe('a wrong definition names the campaign, the drip and what is allowed', () => {
  test.each([
    [drip('d', { dealy: '1d', send }), 'unknown option "dealy" (allowed: delay, on,'],
    [drip('d', { every: '1d', send }), 'unknown option "every"'],
    [drip('d', { delay: '2 fortnights', send }), 'delay: "2 fortnights" is not a duration; write'],
    [drip('d', { delay: 5, send }), 'delay: 5 is not a duration'],
    [drip('d', { delay: '-1d', send }), 'is not a duration'],
    [drip('d', { delay: '1M', send }), 'is not a duration'],
    [drip('d', { delay: '200y', send }), 'the limit is 100 years'],
    [drip('d', { at: '25:00', send }), 'at: "25:00" is not a time of day'],
    [drip('d', { at: '09:00 Mars/Base', send }), '"Mars/Base" is not a time zone'],
    [drip('d', { on: '2027-02-30', send }), 'on: "2027-02-30" is not a date'],
    [drip('d', { before: '1d', send }), '"before" counts back from "on"'],
    [
      drip('d', { window: { days: ['monday'] }, send }),
      'window.days.0: Invalid option: expected one of "sun"',
    ],
    [
      drip('d', { window: { form: '09:00' }, send }),
      'window: unknown option "form" (allowed: days, from, to, except)',
    ],
    [drip('d', { retry: { max: 'soon' }, send }), 'retry.max: "soon" is not a duration'],
    [drip('d', { after: 'nope', send }), 'there is no drip "nope" (allowed: "first")'],
    [drip('d', { after: 'd', send }), 'd → d is a circle'],
    [drip('d', { formerly: ['first'], send }), 'the id "first" is used twice'],
    [drip('d', {}), 'send: expected email(), sms(), action()'],
    [drip('d', { send: email({ subjet: 'Hi' }) }), 'unknown option "subjet"'],
    [periodical('d', { send }), 'every: undefined is not a duration'],
    [periodical('d', { every: '0s', send }), 'every: "0s" is zero'],
    [periodical('d', { every: '1h', at: '09:00', send }), '"every" must be a day or more'],
    [periodical('d', { every: '1d', times: 0, send }), 'times: expected a whole number, 1 or more'],
    [periodical('d', { every: '1d', until: 'later', send }), 'until: "later" is neither a duration'],
  ])('%#', (wrong, complaint) => {
    const define = () => defineCampaign({ id: 'c', drips: [drip('first', { send }), wrong] });
    expect(define).toThrow('Campaign "c", drip "d"');
    expect(define).toThrow(complaint);
  });

  test.each([
    [
      () => defineCampaign({ id: 'c', drips: [drip('d', { send }), drip('d', { send })] }),
      'Campaign "c", drip "d": the id "d" is used twice',
    ],
    [
      () => defineCampaign({ id: 'c', drips: [drip('../x', { send })] }),
      'drip "../x": id: use up to 64 letters',
    ],
    [
      () => defineCampaign({ id: 'c', drips: [send] }),
      'drips.0 is a function; expected drip() or periodical()',
    ],
    [
      () => defineCampaign({ id: 'c', drips: [], timeZone: 'Oslo' }),
      'Campaign "c": timeZone: "Oslo" is not a time zone',
    ],
    [() => defineCampaign({ id: 'c', drips: [], onUnsubcribe() {} }), 'unknown option "onUnsubcribe"'],
    [() => defineMessage({ id: 'm', send, delay: '1d' }), 'Message "m": unknown option "delay"'],
    [
      () => defineConfig({ campaigns: [{ id: 'c' }] }),
      'Config: campaigns.0: expected the result of defineCampaign()',
    ],
    [
      () => defineConfig({ campaigns: [0, 1].map(() => defineCampaign({ id: 'c', drips: [] })) }),
      'the id "c" is used twice',
    ],
  ])('%s', (define, complaint) => expect(define).toThrow(complaint));

  test('a limit on a misspelt channel is refused', () =>
    expect(kitFor([], { limits: { emails: { perSecond: 14 } } })).rejects.toThrow(
      'limits: there is no channel "emails" (allowed: "email", "sms", "action")',
    ));

  test('a missing template is found at load, not when the drip falls due', async () => {
    const campaign = defineCampaign({
      id: 'c',
      drips: [drip('d', { delay: '90d', send: email({ subject: 'Hi' }) })],
    });
    await expect(kitFor(campaign)).rejects.toThrow(/Campaign "c", drip "d".*c\/d\.html\.liquid/);
  });
});

describe('subscribe refuses bad input before anything starts', () => {
  const data = z.object({
    plan: z.string().default('free'),
    strict: z.date().optional(),
    loose: z.any().optional(),
  });
  const circular: Record<string, unknown> = {};
  circular.self = circular;

  test.each([
    [{ email: 'a@example.com, b@example.com' }, {}, 'Subscriber: email:'],
    [{ phone: '555 0123' }, {}, 'Subscriber: phone:'],
    [{ timeZone: 'Oslo' }, {}, 'timeZone: "Oslo" is not a time zone'],
    [{ locale: '../etc' }, {}, 'is not a locale'],
    [{ timezone: 'UTC' }, {}, 'unknown option "timezone"'],
    [{ id: '' }, {}, 'id: "" will not do'],
    [{ id: 'é'.repeat(100) }, {}, 'the limit is 255'],
    [{}, { data: { plan: 5 } }, 'Campaign "c": data.plan: Invalid input: expected string'],
    [{}, { data: { strict: new Date() } }, 'z.coerce.date()'],
    [{}, { data: { loose: new Date() } }, 'data.loose: data is stored as JSON'],
    [{}, { data: { loose: new Map() } }, 'data.loose: a value of type Map cannot be stored as JSON'],
    [{}, { data: { loose: [NaN] } }, 'data.loose.0: NaN cannot be stored'],
    [{}, { data: { loose: circular } }, 'circular'],
    [{}, { plan: 'pro' }, 'unknown option "plan"'],
  ])('%#', async (details, options, complaint) => {
    const kit = await kitFor(defineCampaign({ id: 'c', data, drips: [drip('d', { send })] }));
    await expect(kit.subscribe('c', { ...mira, ...details }, options)).rejects.toMatchObject({
      code: 'invalid-input',
      message: expect.stringContaining(complaint),
    });
    expect((await kit.subscriptions()).items).toEqual([]);
  });

  test('an unknown campaign lists the known ones', async () => {
    const kit = await kitFor(['one', 'two'].map((id) => defineCampaign({ id, drips: [] })));
    await expect(kit.subscribe('three', mira)).rejects.toMatchObject({
      code: 'unknown-campaign',
      message: 'The config has no campaign "three" (known: "one", "two")',
    });
  });

  test('a transform runs once on the stored input, however often it is read', async () => {
    const priced = email({ subject: '{{ data.cents }}', text: 'Hi' });
    const campaign = defineCampaign({
      id: 'c',
      data: z.object({ cents: z.number().transform((n) => n * 100) }),
      drips: [periodical('p', { every: '1d', times: 2, send: priced })],
    });
    const kit = await kitFor(campaign);
    await kit.subscribe(campaign, mira, { data: { cents: 3 } });
    await kit.advance('2d');
    expect(kit.outbox.map(({ subject }) => subject)).toEqual(['300', '300']);
  });
});
