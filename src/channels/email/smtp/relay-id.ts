/** Where relays put their id for a message in the reply that accepts it. The first rule that finds one wins. */
const RULES = [
  // Postfix, SendGrid and most others say "queued as ID". Exim says "id=ID".
  /\b(?:(?:queued|accepted|received|sent|saved)\b.{0,100}?\bas\s+|(?:msg|message|queue)?[-_ ]?id\s*[=:]\s*)(<[^\s<>]+>|[^\s<>()[\],;"']+)/gi,
  // Exchange gives a whole Message-ID.
  /(<[^\s<>@]+@[^\s<>@]+>)/g,
  // SES, Sendmail and Gmail give a long word with no label. Such a word has both digits and letters.
  /(?<![^\s(["':])(?=[^\s]*\d)(?=[^\s]*[a-z])([\w+/.-]{8,}=*)(?=[\s)\],;"']|$)/gi,
  // A few give only a number.
  /^(?:ok|queued|accepted)\W+(\d{6,})$/gi,
];

const HOST_NAME = /^[\w.-]+\.[a-z]{2,}$/i;
const LONGEST_ID = 250;

/** The id that an SMTP server gave a message, if its reply has one. A reply may also quote `addresses`. */
export function relayId(reply: unknown, addresses: string[]): string | undefined {
  if (typeof reply !== 'string' || !/^2\d\d[ -]/.test(reply)) return undefined;
  const text = reply
    .slice(0, 1000)
    .replace(/^2\d\d[ -]+(2\.\d+\.\d+\s+)?/gm, '')
    .trim();
  const quoted = new Set(addresses.map((address) => address.toLowerCase()));
  return RULES.flatMap((rule) => [...text.matchAll(rule)])
    .map(([, id = '']) => id.replace(/\.$/, ''))
    .find(
      (id) =>
        id.length <= LONGEST_ID &&
        // An ordinary word, as in "accepted as spam", is no id.
        !/^[A-Za-z]?[a-z]{0,15}$/.test(id) &&
        !HOST_NAME.test(id) &&
        !quoted.has(id.replace(/^<|>$/g, '').toLowerCase()),
    );
}
