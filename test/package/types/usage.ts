// Compiled, not run. Each @ts-expect-error is an assertion that the line below it does not compile.
import {
  action,
  branch,
  defineCampaign,
  defineConfig,
  defineMessage,
  drip,
  email,
  end,
  periodical,
  sms,
  split,
} from 'slowdrip';
import { createClient } from 'slowdrip/client';
import { z } from 'zod';

const takes = <T>(value: T): T => value;

const code = defineMessage({
  id: 'code',
  data: z.object({ code: z.string() }),
  send: sms(({ data }) => ({ text: takes<string>(data.code) })),
});

const shared = email({ subject: 'Hi' });

const typed = defineCampaign({
  id: 'typed',
  data: z.object({ plan: z.string().default('free'), seats: z.number(), due: z.coerce.date().optional() }),
  defaults: { window: { days: ['mon'], from: '09:00' }, email: { from: ({ data }) => data.plan } },
  beforeDrip: async ({ data }) => (data.seats > 1 ? end('Big') : undefined),
  onEnd: ({ data, reason }) => takes<[string, string | undefined]>([data.plan, reason]),
  drips: [
    drip('when', { when: ({ data }) => takes<number>(data.seats) > 0, send: email({ subject: 'Hi' }) }),
    drip('shared', { when: ({ data }) => data.seats > 1, send: shared }),
    drip('on', { on: ({ data }) => data.due ?? '2027-01-01', send: code }),
    drip('content', { send: email(async ({ data }) => ({ subject: takes<string>(data.plan), text: '' })) }),
    drip('action', {
      send: action(({ data, idempotencyKey }) => takes<[number, string]>([data.seats, idempotencyKey])),
    }),
    periodical('every', {
      every: ({ data }) => `${data.seats}d`,
      until: ({ data }) => data.plan === 'pro',
      send: sms(),
    }),
    // @ts-expect-error no such field
    drip('a', { when: ({ data }) => data.plam === 'free', send: email() }),
    // @ts-expect-error no such field, two calls deep
    drip('b', { send: email(({ data }) => ({ subject: data.plam })) }),
    // @ts-expect-error wrong type, in an action
    drip('c', { send: action(({ data }) => takes<string>(data.seats)) }),
    // @ts-expect-error unknown option
    drip('d', { dealy: '1d', send: email() }),
    // @ts-expect-error a number has no unit
    drip('e', { delay: 5, send: email() }),
    // @ts-expect-error only a periodical repeats
    drip('f', { every: '1d', send: email() }),
    // @ts-expect-error a periodical needs a step
    periodical('g', { send: email() }),
    // @ts-expect-error no such day
    drip('h', { window: { days: ['monday'] }, send: email() }),
    // @ts-expect-error a text has no subject
    drip('i', { send: sms({ subject: 'Hi' }) }),
    // @ts-expect-error not a verdict
    drip('j', { when: () => 'skip', send: email() }),
  ],
});

const plain = defineCampaign({ id: 'plain', drips: [drip('a', { send: email() })] });
const defaulted = defineCampaign({
  id: 'defaulted',
  data: z.object({ plan: z.string().default('free') }),
  drips: [],
});

export async function use(): Promise<void> {
  const drips = await createClient(defineConfig({ campaigns: [typed, plain, defaulted], messages: [code] }));
  await drips.subscribe(typed, { id: '1' }, { data: { seats: 2 } });
  await drips.subscribe(plain, { id: '1' });
  await drips.subscribe(plain, { id: '1' }, { data: { anything: true } });
  await drips.subscribe(defaulted, { id: '1' });
  await drips.subscribe('by-name', { id: '1' }, { key: 'k' });
  await drips.update(typed, '1', { data: { plan: 'pro' } });
  await drips.deliverNow(code, { id: '1' }, { data: { code: '1' } });
  // @ts-expect-error data is required
  await drips.subscribe(typed, { id: '1' });
  // @ts-expect-error wrong type
  await drips.subscribe(typed, { id: '1' }, { data: { seats: 'two' } });
  // @ts-expect-error unknown field
  await drips.subscribe(defaulted, { id: '1' }, { data: { plam: 'pro' } });
  // @ts-expect-error no id
  await drips.subscribe(plain, { email: 'mira@example.com' });
  // @ts-expect-error wrong type
  await drips.update(typed, '1', { data: { seats: 'two' } });
  // @ts-expect-error wrong type
  await drips.deliverLater(code, { id: '1' }, { data: { code: 1 } });
  // @ts-expect-error a message is not a campaign
  await drips.subscribe(code, { id: '1' }, { data: { code: '1' } });
}

// `data` is inferred inside paths, at any depth, and a path's name is checked.
defineCampaign({
  id: 'branching',
  data: z.object({ seats: z.number() }),
  drips: [
    branch('size', {
      delay: ({ data }) => `${takes<number>(data.seats)}d`,
      choose: ({ data }) => (takes<number>(data.seats) > 5 ? 'large' : 'small'),
      paths: {
        small: [drip('tips', { when: ({ data }) => takes<number>(data.seats) > 0, send: shared })],
        large: [
          split('pitch', {
            weights: { nothing: 1, call: 9 },
            paths: {
              nothing: [],
              call: [
                drip('call', { send: email(({ data }) => ({ subject: data.seats.toFixed() })) }),
                // @ts-expect-error the schema has no such field
                drip('wrong', { when: ({ data }) => data.plan === 'pro', send: shared }),
              ],
            },
          }),
        ],
      },
    }),
    branch('async', { choose: async ({ data }) => (data.seats > 5 ? 'a' : 'b'), paths: { a: [], b: [] } }),
    branch('constant', { choose: () => 'a', paths: { a: [], b: [] } }),
    branch('constant-async', {
      choose: async () => 'a',
      paths: { a: [drip('x', { when: ({ data }) => data.seats > 1, send: shared })], b: [] },
    }),
    branch('paths-first', { paths: { a: [], b: [] }, choose: ({ events }) => (events.seen ? 'a' : 'b') }),
    // @ts-expect-error the path is misspelt
    branch('misspelt', { choose: ({ data }) => (data.seats > 5 ? 'a' : 'bb'), paths: { a: [], b: [] } }),
    // @ts-expect-error the path is misspelt
    branch('misspelt-async', { choose: async () => 'c', paths: { a: [], b: [] } }),
    // @ts-expect-error the weight's path is misspelt
    split('weights', { weights: { a: 1, bb: 1 }, paths: { a: [], b: [] } }),
  ],
});
