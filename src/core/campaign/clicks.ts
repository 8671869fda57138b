// A click's event is named after its drip. So a renamed drip's clicks are stored under several names, which all
// mean the same event.

import type { Timing } from '../schedule/types';

/** The events for a click on this drip, under its id and each former id. */
export function clickEventsOf({ names }: Pick<Timing, 'names'>): string[] {
  return names.map((name) => `clicked:${name}`);
}

/** Adds the event's other names, if it is a click on a drip that has been renamed. */
export function withAliases<T extends { event: string }>(named: T, drips: Pick<Timing, 'names'>[]): T {
  const names = drips.map(clickEventsOf).find((events) => events.includes(named.event)) ?? [];
  return names.length > 1 ? { ...named, aliases: names.filter((name) => name !== named.event) } : named;
}

/** A subscription's events, with each click from before a rename under the drip's other names too. */
export function withRenamedClicks<T>(
  events: Record<string, T>,
  drips: Pick<Timing, 'names'>[],
): Record<string, T> {
  const all = { ...events };
  for (const names of drips.filter((drip) => drip.names.length > 1).map(clickEventsOf)) {
    const click = names.map((name) => events[name]).find(Boolean);
    if (click) for (const name of names) all[name] ??= click;
  }
  return all;
}
