// The config's `events`: their types, and the checks of names and payloads against them. A config that declares no
// events takes any name and any payload.

import { z } from 'zod';
import { quoted, SlowdripError } from '../errors';
import { shown, validate } from '../validate';
import { acceptPayload } from './data';
import { dataSchemaSchema, eventNameSchema } from './fields';
import type { ResolvedCampaign } from './resolve';

/** A zod schema for each event's payload, by the event's name. */
export type EventSchemas = Record<string, z.ZodType>;

/** The events that Slowdrip reports itself, which need no entry in `events`. */
export type OwnEvent = 'reply' | 'clicked' | `clicked:${string}`;

export const eventSchemasSchema = z
  .record(z.string(), dataSchemaSchema, 'expected a zod schema for each name, as in { paid: z.object({}) }')
  .superRefine((events, context) => {
    for (const name of Object.keys(events)) {
      const [issue] = eventNameSchema.safeParse(name).error?.issues ?? [];
      if (issue) context.addIssue({ code: 'custom', message: `${shown(name)}: ${issue.message}` });
    }
  });

const isClick = (name: string): boolean => name === 'clicked' || name.startsWith('clicked:');

const isKnown = (name: string, declared: EventSchemas): boolean =>
  Object.hasOwn(declared, name) || name === 'reply' || isClick(name);

const notDeclared = (name: string, declared: EventSchemas): string =>
  `the config's events do not include ${shown(name)} (declared: ${quoted(Object.keys(declared))})`;

/** Checks an event from `track` or from a signal. The payload comes back as the JSON that is stored. */
export async function checkEvent(
  declared: EventSchemas | undefined,
  name: unknown,
  payload: unknown,
): Promise<{ event: string; payload: unknown }> {
  const event = validate(eventNameSchema, name, 'Event', 'invalid-input');
  if (declared && !isKnown(event, declared))
    throw new SlowdripError('invalid-input', `Event: ${notDeclared(event, declared)}`);
  const schema = declared && Object.hasOwn(declared, event) ? declared[event] : undefined;
  return { event, payload: await acceptPayload(schema, payload, `Event "${event}"`) };
}

/** Throws if the campaign names an event that can never come. */
export function checkEventNames(campaign: ResolvedCampaign, declared: EventSchemas | undefined): void {
  for (const [place, name] of eventsNamedBy(campaign)) {
    const problem = problemWith(name, place, campaign, declared);
    if (problem)
      throw new SlowdripError('invalid-definition', `Campaign "${campaign.id}": ${place}: ${problem}`);
  }
}

function eventsNamedBy({
  startOn,
  endOn,
  goal,
  dripsAndBranches,
}: ResolvedCampaign): [place: string, name: string][] {
  const at = (place: string, names: string[]): [string, string][] => names.map((name) => [place, name]);
  return [
    ...at('startOn', startOn),
    ...at('endOn', endOn),
    ...at('goal', goal ? [goal.event] : []),
    ...dripsAndBranches.flatMap(({ kind, id, after }) =>
      at(`${kind} "${id}": after`, after && 'event' in after ? [after.event] : []),
    ),
  ];
}

function problemWith(
  name: string,
  place: string,
  { drips }: ResolvedCampaign,
  declared: EventSchemas | undefined,
): string | undefined {
  if (declared && Object.hasOwn(declared, name)) return undefined;
  if (place === 'startOn' && isClick(name))
    return `${shown(name)} cannot start a campaign, since only the subscription that sent a message hears of its clicks`;
  if (!declared) return undefined;
  if (!isKnown(name, declared)) return notDeclared(name, declared);
  const clicked = /^clicked:(.*)/.exec(name)?.[1];
  if (clicked === undefined || drips.some(({ names }) => names.includes(clicked))) return undefined;
  return `${shown(name)} names no drip of this campaign (known: ${quoted(drips.map(({ id }) => id))})`;
}
