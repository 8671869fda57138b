// The words in which lists say yes and no. Every pattern here is matched against the result of `wordsOf`.

/** What a "no" is evidence of. `no-consent` covers the rest, such as never having confirmed, and is never recorded. */
export type Cause = 'opt-out' | 'complaint' | 'bounce' | 'no-consent';

/** `HasOptedOutOfEmail`, `E-mail_Opt-Out` and `Désabonné` become lower-case words with no accents. */
export function wordsOf(text: string): string {
  return text
    .normalize('NFKD')
    .replace(/[\p{M}\p{Cf}'’]/gu, '')
    .replace(/(?<=\p{Ll})(?=\p{Lu})|(?<=\p{Lu})(?=\p{Lu}\p{Ll}{2})/gu, ' ')
    .toLowerCase()
    .replace(/[^\p{L}\p{N}\p{So}]+/gu, ' ')
    .replace(/\be mail/g, 'email')
    .normalize('NFC')
    .trim();
}

/** Matches a text that is wholly one of the alternatives. */
export const oneOf = (...alternatives: string[]): RegExp => new RegExp(`^(?:${alternatives.join('|')})$`);

/** An empty cell, an empty JSON list, and what databases write for no value or no date. */
export const BLANK = oneOf('', 'n a|null|nil|nan', '0000 00 00[ 0]*');
export const TRUE = oneOf(
  'true|t|yes|y|1|1 0|x|on|checked|[✓✔✅☑]',
  'ja|oui|si|sim|wahr|vrai|tak|kylla|evet|да|是|はい|예',
);
export const FALSE = oneOf(
  'false|f|no|n|0|0 0|off|unchecked|none|never',
  'nein|nei|nej|nee|non|nao|falsch|faux|nie|ei|hayır|нет|否|いいえ|아니요',
);
/** A "no" in a form's own words, such as "No thanks" and "Not interested", or a switch that is off. */
export const DECLINED = /^(?!no pref)(no|not|nope|do not|dont|i do not|i dont|nein|disabled)\b|^[✗✘✖❌🚫]/u;
export const DATE = /^(?=.*\b(19|20)\d\d\b)(?=.*\d.* .*\d)|^\d\d? \d\d? \d\d\b|^1\d{9}(\d{3})?$/;

/** Values that mean "may be written to" under any header, even `Unsubscribed`. */
export const SUBSCRIBED = oneOf(
  '(re ?)?subscribed?|(single |double |confirmed )?opt(ed)? ?in|allow(ed)?|(e?mail|contact|market|deliver)able',
  'not (unsubscribed|opted out|suppressed|bounced|blocked|b(lack|lock)listed)',
);

/** Values that mean "may be written to" under a header that asks for consent or a status. */
export const AGREED = oneOf(
  'active|enabled|confirmed|verified|valid|ok|in|(active )?subscriber|subscribed confirmed',
  'yes please|(yes )?i (agree|accept|consent)',
  // A form's own words for it, unless they take it back: "Yes, send me news", and not "Yes, but no email".
  '(?!.*\\b(no|not|dont|never|but|only|stop|leave|remov\\w+|un\\w+|out|off)\\b)yes (please )?(i (want|would like)|id like|send me|sign me up|keep me|subscribe me)\\b.*',
  '[✓✔✅☑] ?(yes|subscribed|active|opted in)',
  'accept(s|ed)?|agreed?|approved|granted|given|consent(ed| given| granted)?|permitted',
  'express|explicit|implied|implicit', // Constant Contact
  'marketing( contact)?', // HubSpot
  'cold', // Kit: subscribed, and has not opened lately
  'aktiv|actif|activo|ativo|attivo|actief|angemeldet|abonniert|abonne|inscrit|suscrito|inscrito',
);

export const OPTED_OUT =
  'unsub(?!mit|stant)|opt(ed|s)? ?(out|off\\b)|b(lack|lock) ?list|deny ?list|suppress' +
  // Registers of people who want no advertising, and objections to it.
  '|robinson ?list|lista? robinson|werbe(sperre|widerspruch|verbot)|sperr(liste|vermerk)|reklame?sp[ae]rr' +
  '|abgemeld|abmeld|desabonn|desinscri|disiscri|descadastr|afgemeld|uitgeschreven|avmeld|avregistr|(de|fecha) baja' +
  '|^baja$|ausgetragen|abbestell|afmeld|avanmal|wypisan|отпис(?:ан|ал|к)|配信(?:停止|解除)|退[订訂]|수신 ?거부';

/** Values that are a "no" even in a column of tags or types. The first match gives the cause. */
const PLAIN_NOS: [RegExp, Cause][] = [
  [
    oneOf('(marked (as )?|reported (as )?)?spam( complaint| report(ed)?)?|complain(ed|t)|abuse|spam ?trap'),
    'complaint',
  ],
  [oneOf('(email )?(hard ?)?bounced?|cleaned|undeliverable|invalid email'), 'bounce'],
  [oneOf(`(user |email |manual(ly)? |global(ly)? )?(${OPTED_OUT})\\w*`), 'opt-out'],
  [oneOf('(unsubscribed|opted out) (contacts|users|members|(on|by|at|\\d+)\\b.*)'), 'opt-out'],
  [oneOf('(do ?not|dont) ?(email|mail|contact|send|market)|dnc|no (emails|marketing|contact)'), 'opt-out'],
];

/** Values that are a "no" only where the column is known to describe a subscription. */
const STATUS_NOS: [RegExp, Cause][] = [
  [oneOf('junk'), 'complaint'],
  [
    oneOf('cancell?ed|withdrawn|revoked|declined|denied|refused|stop(ped)?|out|do not allow|no email'),
    'opt-out',
  ],
  [
    oneOf(
      'inactive|pending.*|confirmation pending|awaiting.*|un(confirmed|activated)|removed|deleted|archived|blocked|invalid|soft bounced?',
      '(not?|non|never) ?(subscribed|confirmed|consent|marketing.*|opted in)',
    ),
    'no-consent',
  ],
];

const causeIn = (table: [RegExp, Cause][], words: string): Cause | undefined =>
  table.find(([pattern]) => pattern.test(words))?.[1];

export const plainNo = (words: string): Cause | undefined => causeIn(PLAIN_NOS, words);
export const statusNo = (words: string): Cause | undefined => plainNo(words) ?? causeIn(STATUS_NOS, words);
