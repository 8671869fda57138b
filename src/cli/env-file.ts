import { readFileSync, statSync } from 'node:fs';
import { decodeFile } from '../core/encoding';
import { messageOf, SlowdripError } from '../core/errors';
import { say } from './terminal';

// Reads `.env` files. Node's own parser cuts a password at "#", and silently skips the lines that it cannot read.

const ASSIGNMENT = /^\s*(?:export\s+)?([A-Za-z_][\w.-]*)\s*=(.*)$/s;
const QUOTED = /^\s*(?:"((?:\\.|[^"\\])*)"|'([^']*)'|`([^`]*)`)[^\S\n]*(?:#[^\n]*)?(?=\n|$)/s;
const ESCAPES: Record<string, string> = { n: '\n', r: '\r', '"': '"', '\\': '\\' };
const OURS = /\b(SLOWDRIP|TEMPORAL|SMTP|IMAP|TWILIO)_[A-Z_]+/;

/** Adds a `.env` file's variables to the environment. Those already set win. */
export function loadEnvFile(path: string): void {
  // A folder of that name is usually Python's.
  if (statSync(path, { throwIfNoEntry: false })?.isDirectory() !== false) return;
  const warn = (text: string): void => say(`warning: ${path}: ${text}`);
  try {
    const text = decodeFile(readFileSync(path), { remedy: 'save the file as UTF-8', warn });
    for (const [name, value] of variablesIn(text, warn)) process.env[name] ??= value;
  } catch (cause) {
    throw new SlowdripError('invalid-input', `${path}: ${messageOf(cause)}`, { cause });
  }
}

/** The variables in a `.env` file's text. Warnings never quote a line, which may hold a secret. */
function variablesIn(text: string, warn: (text: string) => void): Map<string, string> {
  const variables = new Map<string, string>();
  const lines = text.split('\n');
  for (let at = 0; at < lines.length; at++) {
    const line = lines[at] ?? '';
    if (/^\s*(#|$)/.test(line)) continue;
    try {
      const [, name, rest = ''] = ASSIGNMENT.exec(line) ?? [];
      if (name === undefined || rest.includes('\0'))
        throw new Error('write NAME=value, or start a comment with #');
      const { value, moreLines } = readValue(rest, lines.slice(at + 1));
      if (/[\u00a0\u200b\u202f\ufeff]/.test(value))
        warn(
          `line ${at + 1}: ${name} holds a no-break or zero-width space, as text copied from a web page may`,
        );
      variables.set(name, value);
      at += moreLines;
    } catch (cause) {
      // The application shares this file, so an unreadable line is an error only if it holds one of our settings.
      // Without that setting, the wrong store or server would be used.
      const ours = OURS.exec(line)?.[0];
      if (ours) throw new Error(`line ${at + 1} (${ours}) cannot be read: ${messageOf(cause)}`, { cause });
      warn(`line ${at + 1} cannot be read, and is left out: ${messageOf(cause)}`);
    }
  }
  return variables;
}

function readValue(rest: string, following: string[]): { value: string; moreLines: number } {
  if (/^\s*[“”„‘’]/.test(rest)) throw new Error('its quotes are curly; use straight ones');
  if (!/^\s*["'`]/.test(rest)) return { value: rest.replace(/\s#.*/s, '').trim(), moreLines: 0 };
  const [whole, double, single, backtick] = QUOTED.exec([rest, ...following].join('\n')) ?? [];
  if (whole === undefined) throw new Error('its quote is not closed, or text follows the closing quote');
  const unescaped = double?.replace(/\\(.)/g, (escape, letter: string) => ESCAPES[letter] ?? escape);
  return { value: unescaped ?? single ?? backtick ?? '', moreLines: whole.split('\n').length - 1 };
}
