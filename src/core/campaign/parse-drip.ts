import { z } from 'zod';
import { quoted, SlowdripError } from '../errors';
import type { Send } from '../message/contract';
import { checkSend, isSend } from '../message/send';
import { parseMoment } from '../schedule/calendar';
import { DAY, parseDuration, parsePositiveDuration, roughly } from '../schedule/duration';
import type { Answers, Timing } from '../schedule/types';
import { callback, options, parsedBy, shown, validate } from '../validate';
import type { Context } from './context';
import type { WrittenDrip } from './drip';
import {
  answerParsers,
  dripDefaultsShape,
  eventNameSchema,
  idSchema,
  type ParsedDefaults,
  parseOffset,
} from './fields';
import { isMessage, type StandaloneMessage } from './message';

type UserFunction = (context: Context) => unknown;

/** A drip that has passed its checks. Defaults are not yet applied. */
export interface ParsedDrip extends Omit<Timing, 'window' | 'jitter' | 'expires'> {
  send: Send;
  /** Set when the drip sends a `defineMessage`, whose own schema then reads the data. */
  message?: StandaloneMessage;
  functions: Partial<Record<keyof Answers | 'when' | 'until', UserFunction>>;
  own: ParsedDefaults;
}

const orFunction = <T>(parse: (value: unknown) => T): z.ZodType<T | UserFunction> =>
  parsedBy((value) => (typeof value === 'function' ? (value as UserFunction) : parse(value)));

const afterEvent = options({ event: eventNameSchema, within: parsedBy(parsePositiveDuration).optional() });

const common = {
  send: z.custom<Send | StandaloneMessage>(
    (value) => isSend(value) || isMessage(value),
    'expected email(), sms(), action(), a defineMessage() or a channel made by defineChannel()',
  ),
  after: z.union([z.string(), afterEvent], 'expected a drip id or { event, within }').optional(),
  at: orFunction(answerParsers.at).optional(),
  when: callback<UserFunction>().optional(),
  formerly: z.array(idSchema).optional(),
  ...dripDefaultsShape,
};

const oneOffSchema = options({
  delay: orFunction(answerParsers.delay).optional(),
  on: orFunction(parseMoment).optional(),
  before: parsedBy(parseDuration).optional(),
  repeatIfMoved: z.boolean().optional(),
  ...common,
})
  .refine(({ on, after }) => !(on && after), '"on" and "after" both say where to count from; keep one')
  .refine(
    ({ before, on, delay }) => !before || (on && !delay),
    '"before" counts back from "on", so it needs "on" and no "delay"',
  )
  .refine(
    ({ repeatIfMoved, on }) => !repeatIfMoved || on,
    '"repeatIfMoved" follows the date in "on", so it needs "on"',
  );

const periodicalSchema = options({
  start: orFunction(answerParsers.start).optional(),
  every: orFunction(answerParsers.every),
  until: orFunction(parseOffset).optional(),
  times: z.int('expected a whole number, 1 or more').min(1, 'expected a whole number, 1 or more').optional(),
  ...common,
}).refine(
  ({ at, every }) => !at || typeof every === 'function' || roughly(every) >= DAY,
  '"at" picks a time once a day, so "every" must be a day or more',
);

type Options = Partial<z.output<typeof oneOffSchema> & z.output<typeof periodicalSchema>> &
  Pick<z.output<typeof oneOffSchema>, 'send'>;

export function parseDrips(written: unknown[], campaign: string): ParsedDrip[] {
  const drips = written.map((entry, index) => parseDrip(entry, index, campaign));
  const seen = new Set<string>();
  for (const drip of drips) {
    const fail = (problem: string): never => {
      throw new SlowdripError('invalid-definition', `${campaign}, drip "${drip.id}": ${problem}`);
    };
    for (const name of drip.names) {
      if (seen.has(name))
        fail(`the id "${name}" is used twice; each id and former id must be unique in its campaign`);
      seen.add(name);
    }
    checkAfter(drip, drips, fail);
  }
  return drips;
}

function parseDrip(entry: unknown, index: number, campaign: string): ParsedDrip {
  const { id: writtenId, kind, options: given } = Object(entry) as Partial<WrittenDrip>;
  if (kind !== 'drip' && kind !== 'periodical') {
    throw new SlowdripError(
      'invalid-definition',
      `${campaign}: drips.${index} is ${shown(entry)}; expected drip() or periodical()`,
    );
  }
  const where = `${campaign}, drip ${shown(writtenId)}`;
  const id = validate(idSchema, writtenId, `${where}: id`, 'invalid-definition');
  const parsed = validate<Options>(
    kind === 'drip' ? oneOffSchema : periodicalSchema,
    given,
    where,
    'invalid-definition',
  );
  const {
    send,
    after,
    formerly = [],
    before,
    repeatIfMoved,
    until,
    times,
    delay,
    on,
    at,
    start,
    every,
    when,
    ...own
  } = parsed;
  const message = isMessage(send) ? send : undefined;
  if (!isMessage(send)) checkSend(send, where);

  const answers = Object.entries({ delay, on, at, start, every }).filter(([, value]) => value !== undefined);
  const asked = answers.filter(([, value]) => typeof value === 'function');
  return {
    id,
    names: [id, ...formerly],
    firstId: formerly[0] ?? id,
    periodical: kind === 'periodical',
    fixed: Object.fromEntries(answers.filter(([, value]) => typeof value !== 'function')),
    asks: asked.map(([name]) => name as keyof Answers),
    after: typeof after === 'string' ? { drip: after } : after,
    before,
    expiresAtOn: before !== undefined && own.expires === undefined,
    repeatIfMoved,
    until: typeof until === 'function' ? undefined : until,
    times,
    send: isMessage(send) ? send.send : send,
    message,
    functions: { ...Object.fromEntries(asked), when, until: typeof until === 'function' ? until : undefined },
    own,
  };
}

function checkAfter(drip: ParsedDrip, drips: ParsedDrip[], fail: (problem: string) => never): void {
  const chain = [drip];
  for (let { after } = drip; after && 'drip' in after;) {
    const name = after.drip;
    const earlier = drips.find(({ names }) => names.includes(name));
    if (!earlier && chain.length > 1) return; // that drip's own check reports it
    if (!earlier)
      fail(
        `after: there is no drip "${name}" (allowed: ${quoted(drips.filter((other) => other !== drip).map(({ id }) => id))})`,
      );
    if (chain.includes(earlier))
      fail(`after: ${[...chain, earlier].map(({ id }) => id).join(' → ')} is a circle, so none could start`);
    chain.push(earlier);
    after = earlier.after;
  }
}
