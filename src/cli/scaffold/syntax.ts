import { Script } from 'node:vm';
import type { Project } from './project';

export type Kind = 'campaign' | 'message';

/** A campaign or message that is about to be written. */
export interface Definition {
  /** The ids of a campaign's drips, if the user named them. */
  drips?: string[];
  kind: Kind;
  id: string;
  /** The name that the definition is exported under. */
  name: string;
}

/** Names that the files we write use for something else, and two that only modules reserve. */
const TAKEN =
  'config deepEqual sent createTestKit defineCampaign defineConfig defineMessage drip email expect exports kit module ' +
  'person require test z await undefined';

export function definitionOf(kind: Kind, id: string): Definition {
  const camel = (text: string): string =>
    text.replace(/[._-]+(.?)/g, (_, next: string) => next.toUpperCase());
  const plain = camel(id);
  return { kind, id, name: isFree(plain) ? plain : camel(`${kind}-${id}`) };
}

function isFree(name: string): boolean {
  try {
    new Script(`'use strict'; let ${name};`); // parsed, never run
    return !TAKEN.split(' ').includes(name);
  } catch {
    return false;
  }
}

/** `what` is a name, or names in braces. */
export function importLine({ imports, importExtension }: Project, what: string, from: string): string {
  const path = from.startsWith('.') ? from + importExtension : from;
  return imports ? `import ${what} from '${path}';` : `const ${what} = require('${path}');`;
}

export function importOf(project: Project, { kind, id, name }: Definition, from = '.'): string {
  return importLine(project, `{ ${name} }`, `${from}/${kind}s/${id}`);
}

export function exportAs({ imports }: Project, name: string): string {
  if (name === 'default') return imports ? 'export default' : 'module.exports =';
  return imports ? `export const ${name} =` : `exports.${name} =`;
}
