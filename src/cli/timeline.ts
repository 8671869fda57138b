import { planFor } from '../client/preview/plan';
import { campaignIn, type Settings } from '../config/settings';
import { parsePersonalZone, zoneWarning } from '../core/campaign/zones';
import { firstInstantOf, formatLocal, parseMoment } from '../core/schedule/calendar';
import { formatMillis } from '../core/schedule/duration';
import { parsedBy, validate } from '../core/validate';
import { say, table } from './terminal';

/** What `plan` prints, as JSON and as text. */
export async function timeline(
  settings: Settings,
  id: string,
  { from, timeZone, data, limit }: { from?: string; timeZone?: string; data?: unknown; limit: number },
): Promise<{ value: unknown; text: string }> {
  const campaign = campaignIn(settings, id);
  const zoneSchema = parsedBy((text) => parsePersonalZone(String(text))).optional();
  const zone = validate(zoneSchema, timeZone, '--time-zone', 'invalid-input') ?? campaign.timeZone;
  const warning = zoneWarning(timeZone);
  if (warning) say(`warning: ${warning}`);
  const now =
    from === undefined
      ? Math.floor(Date.now() / 1000) * 1000
      : firstInstantOf(validate(parsedBy(parseMoment), from, '--from', 'invalid-input'), zone);
  const { lines, more } = await planFor(
    settings,
    campaign,
    { subscriber: { timeZone: zone }, data, now },
    limit,
  );

  const rows = lines.map(({ drip, at, occurrence, channel, notes }) => [
    at === undefined ? '?' : '●',
    at === undefined ? '' : formatLocal(at, zone),
    at === undefined ? '' : `+${formatMillis(at - now)}`,
    occurrence === undefined ? drip : `${drip} #${occurrence}`,
    channel,
    notes.join('; '),
  ]);
  return {
    value: lines.map(({ drip, at, notes }) => ({
      drip,
      at: at === undefined ? null : new Date(at).toISOString(),
      note: notes.join('; ') || undefined,
    })),
    text: [
      `${campaign.id}, for someone in ${zone} who subscribes on ${formatLocal(now, zone)}`,
      '',
      table(rows),
      ...(more ? ['⋮  it goes on: raise --limit'] : []),
    ].join('\n'),
  };
}
