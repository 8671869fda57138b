import { createReadStream } from 'node:fs';
import { z } from 'zod';
import { normaliseCountry } from '../channels/address';
import { campaignIn, type Settings } from '../config/settings';
import { hasCode, messageOf, quoted, SlowdripError } from '../errors';
import type { ListedEnrolment } from '../store/importing';
import { parsedBy, validate } from '../validate';
import { type Columns, parseRoles } from './columns';
import { dataShapeOf } from './data';
import { parseEncoding, textOf } from './encoding';
import { checkPerson } from './enrolling';
import { type Notation, readDate } from './notation';
import { dataComplaint, dataNames, personIn, type Reading } from './person';
import { type Row, rowsOf } from './rows';
import { Staging } from './staging';

export interface ListOptions extends Omit<Notation, 'delimiter'> {
  encoding?: string;
  country?: string;
  /** `Header=field` pairs. */
  column?: string[];
  /** These two are for rows that have none of their own. */
  subscribedAt?: string;
  key?: string;
}

interface Listener {
  warn: (text: string) => void;
  onRow?: (row: number) => void;
}

/** Reads and checks a whole file (`-` is standard input), with no store and no server. Close what it returns. */
export async function checkList(
  settings: Settings,
  campaignId: string,
  file: string,
  given: ListOptions,
  listener: Listener,
): Promise<Staging> {
  const campaign = campaignIn(settings, campaignId);
  const flag = (
    name: string,
    value: string | undefined,
    parse: (text: string) => string,
  ): string | undefined =>
    validate(z.optional(parsedBy((text) => parse(String(text)))), value, name, 'invalid-input');
  const encoding = flag('--encoding', given.encoding, parseEncoding);
  const subscribedAt = flag('--subscribed-at', given.subscribedAt, (text) => readDate(text, given));
  const roles = parseRoles(given.column ?? []);
  const reading: Reading = {
    dateOrder: given.dateOrder,
    decimal: given.decimal,
    country: flag('--country', given.country, normaliseCountry),
    shape: dataShapeOf(campaign.data),
    timeZone: campaign.timeZone,
    loadsPeople: settings.config.loadSubscriber !== undefined,
  };

  async function check(row: Row): Promise<ListedEnrolment> {
    const person = personIn(row, reading);
    try {
      return await checkPerson(settings, campaign.id, person, { subscribedAt, key: given.key });
    } catch (cause) {
      if (!hasCode(cause, 'invalid-input')) throw cause;
      const reason = await dataComplaint(campaign.data, person.data, row.columns, reading.shape);
      throw reason ? new Error(reason, { cause }) : cause;
    }
  }

  const name = file === '-' ? 'Standard input' : file;
  const warn = (text: string): void => listener.warn(`${name}: ${text}`);
  const bytes = file === '-' ? process.stdin : createReadStream(file);
  const text = textOf(bytes, { encoding, warn, remedy: 'name its encoding with --encoding' });
  const noteUnused = unusedColumns(reading, warn);
  const staging = new Staging();
  try {
    for await (const row of rowsOf(text, roles)) {
      listener.onRow?.(row.row);
      if ('reason' in row) {
        staging.reject(row);
        continue;
      }
      noteUnused(row.columns);
      await check(row).then(
        (enrolment) => staging.accept(row.row, enrolment),
        (error: unknown) => {
          if (hasCode(error, 'refused')) throw error;
          staging.reject({ row: row.row, reason: messageOf(error) });
        },
      );
    }
    if (staging.counts.accepted === 0) throw new SlowdripError('invalid-input', whyNobody(staging));
    return staging;
  } catch (error) {
    staging.close();
    throw aboutFile(name, error);
  } finally {
    bytes.destroy();
  }
}

/** Names each column that is read into nothing, once, since it may be a misspelt one that matters. */
function unusedColumns({ shape }: Reading, warn: (text: string) => void): (columns: Columns) => void {
  const named = new Set<string>();
  let last: Columns | undefined;
  return (columns) => {
    if (columns === last || named.size > 100) return;
    last = columns;
    const names = dataNames(columns, shape);
    const used = [...Object.values(columns.fields), ...columns.ignored];
    const unused = columns.headers.filter(
      (header, at) => !names[at] && !used.includes(at) && !named.has(header),
    );
    for (const header of unused) named.add(header);
    if (unused.length > 0) warn(`left out ${quoted(unused)}, which the campaign's data does not declare`);
  };
}

function whyNobody(staging: Staging): string {
  const count = staging.counts.rejected;
  if (count === 0) return 'it has a header and no rows';
  const lines = [`no row can be used (${count} rejected)`];
  for (const { row, reason } of staging.rejected()) if (lines.push(`  row ${row}: ${reason}`) > 5) break;
  return lines.join('\n');
}

function aboutFile(name: string, cause: unknown): unknown {
  const { code, syscall } = cause as NodeJS.ErrnoException;
  if (code === 'ENOENT') return new SlowdripError('not-found', `There is no file ${name}`);
  if (code === 'EISDIR') return new SlowdripError('invalid-input', `${name} is a folder, not a file`);
  if (!syscall && !hasCode(cause, 'invalid-input')) return cause;
  return new SlowdripError('invalid-input', `${name}: ${messageOf(cause)}`, { cause });
}
