// Reads a person's own words for a request to get no more messages. A text is cut into clauses, each clause loses its
// politeness, and what is left must be one of the phrases in stop-phrases.ts.
import { COURTESY, FILLERS, LEAD_IN, NOT_ASKING, PHRASES, PLAIN_PHRASES, STOP_WORDS } from './stop-phrases';

/** How much is read. A request comes at the start. */
const LONGEST_TEXT = 1000;

const CLAUSE_END = /[.,;:!?¡¿…。、，！？\n–—]+|\s-+\s/;
const CONJUNCTION = / (?:and|but|so) /;

interface StopRequest {
  /** Whether the text says something besides, which a person may have to read. */
  saysMore: boolean;
  /** Whether it rests on a word such as "stop" alone, which names nothing that is to stop. */
  vague: boolean;
}

/** Undefined unless the text plainly asks for no more messages. */
export function stopRequestIn(text: string): StopRequest | undefined {
  const clauses = clausesOf(text);
  const requests = clauses.filter((clause) => isStopWord(clause) || isPhrase(clause));
  if (requests.length > 0)
    return { saysMore: requests.length < clauses.length, vague: requests.every(isStopWord) };
  return clauses.some((clause) => holdsPlainPhrase(clause) || joinsPhrase(clause))
    ? { saysMore: true, vague: false }
    : undefined;
}

/** In lower case and without accents, so that patterns need one spelling of each word. */
export function folded(text: string): string {
  return text
    .normalize('NFKD')
    .replace(/[\u0300-\u036f\p{Cf}'’‘`´]/gu, '')
    .normalize('NFC')
    .toLowerCase();
}

function clausesOf(text: string): string[] {
  // A link stays in the clause of its label, so that "Unsubscribe: https://…" is no request.
  return folded(text.slice(0, LONGEST_TEXT))
    .replace(/[\s:<([]*(?:https?:\/\/|mailto:|www\.)\S+/g, ' link')
    .replace(/\S+@\S+\w/g, 'this address')
    .replace(/\be-mail/g, 'email')
    .split(CLAUSE_END)
    .map((clause) => clause.replace(/[^\p{L}\p{M}\p{N}]+/gu, ' '))
    .map((clause) => clause.replace(FILLERS, ' ').replace(/ +/g, ' ').trim())
    .filter((clause) => clause !== '' && !COURTESY.test(clause));
}

const isStopWord = (clause: string): boolean => STOP_WORDS.test(clause.replace(LEAD_IN, ''));

function isPhrase(clause: string): boolean {
  return [clause, clause.replace(LEAD_IN, '')].some((words) => PHRASES.some((phrase) => phrase.test(words)));
}

/** People leave out punctuation, as in "wrong number stop texting me". */
function holdsPlainPhrase(clause: string): boolean {
  const found = PLAIN_PHRASES.exec(clause);
  return found !== null && !NOT_ASKING.test(clause.slice(0, found.index));
}

/** As in "refund me and don't text me again". One word is too little to go by: "remove and replace it". */
function joinsPhrase(clause: string): boolean {
  const parts = clause.split(CONJUNCTION);
  const asks = (part: string): boolean => /^unsub| /.test(part) && isPhrase(part);
  return !NOT_ASKING.test(clause) && parts.some(asks);
}
