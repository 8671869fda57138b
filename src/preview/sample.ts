import { z } from 'zod';
import type { Context, Subscriber } from '../campaign/context';
import { acceptData, parseData } from '../campaign/data';
import { parseSubscriber } from '../campaign/subscriber';
import type { Settings } from '../config/settings';
import { messageOf, SlowdripError } from '../errors';
import { DAY } from '../schedule/duration';

/** What a preview or a plan is for. Whatever is absent is made up. */
export interface Sample {
  subscriber?: Partial<Subscriber>;
  data?: unknown;
  key?: string;
  /** Payloads, by the event's name. */
  events?: Record<string, unknown>;
  /** The moment of subscription. */
  now: number;
}

const SOMEONE = { id: 'sample', name: 'Sample Person', email: 'sample@example.com', phone: '+12025550123' };

export async function sampleContext(
  { publicUrl = 'https://example.com' }: Settings,
  source: { campaign: string | undefined; drip: string; schema: z.ZodType | undefined; where: string },
  { subscriber, data, key = 'sample-key', events = {}, now }: Sample,
): Promise<Context> {
  const { campaign, drip, schema, where } = source;
  const given = Object.entries(subscriber ?? {}).filter(([, value]) => value !== undefined);
  const json =
    data === undefined ? await madeUpData(schema, where, now) : await acceptData(schema, data, where);
  return {
    subscriber: parseSubscriber({ ...SOMEONE, ...Object.fromEntries(given) }),
    data: await parseData(schema, json, where),
    key,
    campaign,
    drip,
    occurrence: 0,
    subscribedAt: new Date(now),
    now: new Date(now),
    events: Object.fromEntries(
      Object.entries(events).map(([name, payload]) => [
        name,
        { count: 1, firstAt: new Date(now), lastAt: new Date(now), payload },
      ]),
    ),
    unsubscribeUrl: campaign && `${publicUrl}/unsubscribe/sample`,
  };
}

async function madeUpData(schema: z.ZodType | undefined, where: string, now: number): Promise<unknown> {
  if (!schema) return undefined;
  const described = z.toJSONSchema(schema, {
    io: 'input',
    unrepresentable: 'any',
    override: ({ zodSchema, jsonSchema }) => {
      if (zodSchema._zod.def.type === 'date')
        Object.assign(jsonSchema, { type: 'string', format: 'date-time' });
    },
  });
  return acceptData(schema, example(described, 'value', now), where).catch((error: unknown) => {
    throw new SlowdripError(
      'invalid-input',
      `${messageOf(error)}. Sample data could not be made up: pass some, or give the field .meta({ examples: [...] }).`,
    );
  });
}

function example(schema: z.core.JSONSchema._JSONSchema | undefined, name: string, now: number): unknown {
  if (typeof schema !== 'object') return `Sample ${name}`;
  const stated = [schema.examples?.[0], schema.default, schema.const, schema.enum?.[0]].find(
    (value) => value !== undefined,
  );
  if (stated !== undefined) return stated;
  const [alternative] = schema.anyOf ?? schema.oneOf ?? [];
  if (alternative) return example(alternative, name, now);
  switch ([schema.type].flat()[0]) {
    case 'object':
      return Object.fromEntries(
        Object.entries(schema.properties ?? {}).map(([key, field]) => [key, example(field, key, now)]),
      );
    case 'array':
      return Array.from({ length: schema.minItems ?? 1 }, () => example([schema.items].flat()[0], name, now));
    case 'number':
    case 'integer':
      return Math.min(
        Math.max(schema.minimum ?? 0, Number(schema.exclusiveMinimum ?? 0) + 1, 3),
        schema.maximum ?? Infinity,
      );
    case 'boolean':
      return true;
    case 'null':
      return null;
    default: {
      const soon = new Date(now + 14 * DAY).toISOString();
      const byFormat: Record<string, string> = {
        'date-time': soon,
        date: soon.slice(0, 10),
        email: SOMEONE.email,
        uri: 'https://example.com/',
        uuid: '00000000-0000-4000-8000-000000000000',
      };
      return (
        byFormat[schema.format ?? ''] ??
        `Sample ${name}`.padEnd(schema.minLength ?? 0, 'x').slice(0, schema.maxLength)
      );
    }
  }
}
