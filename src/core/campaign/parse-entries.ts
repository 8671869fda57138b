// Turns a campaign's `drips`, with the paths nested in it, into one flat list, and checks the rules that span entries.

import { quoted, SlowdripError } from '../errors';
import { isInside } from '../schedule/paths';
import type { PathRef } from '../schedule/types';
import { shown, validate } from '../validate';
import type { WrittenEntry } from './drip';
import { idSchema } from './fields';
import { parseBranch, type ParsedBranch } from './parse-branch';
import { parseDrip, type ParsedDrip } from './parse-drip';

export type ParsedEntry = ParsedDrip | ParsedBranch;

/** Every drip and branch in the order written, with a branch ahead of the entries in its paths. */
export function parseEntries(written: unknown[], campaign: string): ParsedEntry[] {
  const places = new Map<ParsedEntry, string>();

  function add(entry: unknown, position: string, within: string, inside: PathRef[] | undefined): void {
    const { id: writtenId, kind, options } = Object(entry) as Partial<WrittenEntry>;
    if (kind !== 'drip' && kind !== 'periodical' && kind !== 'branch' && kind !== 'split')
      fail(position, `is ${shown(entry)}; expected drip() or periodical(), or a branch() or split()`, ' ');
    const where = `${within}, ${kind === 'periodical' ? 'drip' : kind} ${shown(writtenId)}`;
    const id = validate(idSchema, writtenId, `${where}: id`, 'invalid-definition');
    if (kind === 'drip' || kind === 'periodical') {
      places.set({ ...parseDrip(id, kind === 'periodical', options, where), inside }, where);
      return;
    }
    const { branch, written: paths } = parseBranch(id, kind, options, where);
    places.set({ ...branch, inside }, where);
    for (const [path, entries] of Object.entries(paths)) {
      const deeper = [...(inside ?? []), { branch: { id, names: branch.names }, path }];
      for (const [index, inner] of entries.entries())
        add(inner, `${where}: paths.${path}.${index}`, `${where}, path "${path}"`, deeper);
    }
  }

  for (const [index, entry] of written.entries())
    add(entry, `${campaign}: drips.${index}`, campaign, undefined);
  const entries = [...places.keys()];
  const seen = new Set<string>();
  for (const [entry, where] of places) {
    for (const name of entry.names) {
      if (seen.has(name))
        fail(where, `the id "${name}" is used twice; each id and former id must be unique in its campaign`);
      seen.add(name);
    }
    checkAfter(entry, entries, where);
  }
  return entries;
}

function fail(where: string, problem: string, separator = ': '): never {
  throw new SlowdripError('invalid-definition', where + separator + problem);
}

function checkAfter(entry: ParsedEntry, entries: ParsedEntry[], where: string): void {
  if (!entry.after || !('drip' in entry.after)) return;
  const name = entry.after.drip;
  const earlierThan = ({ after }: ParsedEntry): ParsedEntry | undefined =>
    after && 'drip' in after ? entries.find(({ names }) => names.includes(after.drip)) : undefined;
  const foreignPathOf = (other: ParsedEntry): PathRef | undefined =>
    other.inside?.find(({ branch, path }) => !isInside(entry, branch.id, path));

  const named = earlierThan(entry);
  if (!named) {
    const allowed = entries.filter((other) => other !== entry && !foreignPathOf(other));
    fail(where, `after: there is no drip "${name}" (allowed: ${quoted(allowed.map(({ id }) => id))})`);
  }
  const foreign = foreignPathOf(named);
  if (foreign) {
    fail(
      where,
      `after: "${name}" is in the path "${foreign.path}" of the branch "${foreign.branch.id}", which not everyone takes. ` +
        `Move this into that path, or count from the decision with after: "${foreign.branch.id}"`,
    );
  }
  const chain = [entry];
  for (let earlier: ParsedEntry | undefined = named; earlier; earlier = earlierThan(earlier)) {
    if (chain.includes(earlier))
      fail(
        where,
        `after: ${[...chain, earlier].map(({ id }) => id).join(' → ')} is a circle, so none could start`,
      );
    chain.push(earlier);
  }
}
