// Finds what the writer of a reply wrote, as opposed to what their mail program quoted.
import { stopRequestIn } from '../../stop-requests';
import type { Mail } from './mail';

const FIRST_LINES = 6;
const SEARCHED = 20_000;

/** "Re:", "Fwd:" and their translations, which are all a short word and a colon. */
const REPLY_PREFIX =
  /^(?!(?:auto|ooo|oof|away|stop)\b)(?:[a-z]{1,4}|antwort|vá|отв|ответ|απ|σχετ|回复|回覆|答复|转发|返信|転送|답장|회신|השב|رد)(?:\[\d+\])? ?[:：]\s*/iu;
/** What a mail gateway puts in front of a subject, such as "[EXTERNAL]". */
const GATEWAY_TAG =
  /^(?:\W{0,3}(?:ext|extern|external|externe|spam|caution)(?: e?mail| sender)?[\]:*)]+\s*)+/i;

/** Where a signature or an unmarked copy of the earlier message begins: a rule, or its "From:" line. */
const END_OF_OWN =
  /^\s*(?:--\s*$|[-_=]{4,}|\W{0,2}(?:from|von|de|da|van|från|fra|od|lähettäjä|от|差出人|发件人)\W{0,2}[:：])/iu;
/** "On Monday, Acme wrote:", in any language: a line with a year or an address that ends in a colon. */
const ATTRIBUTION = /^(?=.*(?:\d{4}|\d:\d\d|@|wrote)).*[:：]\s*$/;

/** A subject without its prefixes, and whether one of them marked it as an answer or a forward. */
export function subjectParts(subject = ''): { topic: string; isAnswer: boolean } {
  let topic = subject.slice(0, 300).trim().replace(GATEWAY_TAG, '');
  const isAnswer = REPLY_PREFIX.test(topic.replace(/^\[[^\]]*\]\s*/, ''));
  while (REPLY_PREFIX.test(topic)) topic = topic.replace(REPLY_PREFIX, '').replace(GATEWAY_TAG, '');
  return { topic, isAnswer };
}

/** The first lines that the person wrote, above or below what they quote. */
export function firstOwnLines(text: string): string {
  const lines = text
    .slice(0, SEARCHED)
    .split('\n')
    .filter((line) => line.trim() !== '');
  const isQuoted = (line = ''): boolean => /^\s*[>|]/.test(line);
  const end = lines.findIndex(
    (line, index) =>
      !isQuoted(line) && (END_OF_OWN.test(line) || (ATTRIBUTION.test(line) && !isQuoted(lines[index + 1]))),
  );
  return (
    lines
      .slice(0, end < 0 ? undefined : end)
      .filter((line) => !isQuoted(line) && !ATTRIBUTION.test(line))
      .slice(0, FIRST_LINES)
      .join('\n')
      // A long line that runs on in lower case was wrapped by the mail program.
      .replace(/(?<=.{55}) ?\n(?=\p{Ll})/gu, ' ')
  );
}

/** Whether the subject or the person's own first lines ask for no more email. */
export function asksToUnsubscribe({ subject, text }: Mail): boolean {
  if (stopRequestIn(firstOwnLines(text))) return true;
  const { topic, isAnswer } = subjectParts(subject);
  const request = stopRequestIn(topic);
  if (!request) return false;
  // After "Re:" the words may be our own, as in "Stop! Read this first" or "Want to unsubscribe?".
  return (
    !isAnswer || !(request.vague || topic.includes('?') || (request.saysMore && !/unsubscribe/i.test(topic)))
  );
}
