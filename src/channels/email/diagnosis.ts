// Whose fault a refusal is. Suppressing a live address costs more than writing once more to a dead one, so any
// sign of another cause outweighs every sign of a dead address.

const anyOf = (...patterns: RegExp[]): RegExp =>
  new RegExp(patterns.map(({ source }) => source).join('|'), 'i');

/** No such mailbox, no such domain, bad syntax, moved, and a domain that takes no mail (RFC 3463, RFC 7505). */
const DEAD_STATUS = /^5\.1\.(1|2|3|6|10)$/;
/** Statuses that servers give for a missing mailbox and for much else, so that the words decide. */
const VAGUE_STATUS = /^(5\.(0\.\d+|1\.0|2\.1|3\.0|4\.[0-4]|4\.310|5\.[0-4]|7\.1))?$/;

const FULL =
  /over ?quota|quota exceeded|exceeded (\w+ ){0,2}quota|(box|folder|disk|storage) (is )?full|disk space/i;
const OTHER_CAUSE = anyOf(
  // The mailbox exists.
  FULL,
  /quota|insufficient (system )?(storage|space)/,
  /suspended|disabled|deactivated|inactive|\blocked|frozen/,
  // The message, or a policy.
  /too (large|big|many)|size (limit|exceeds)|spam|virus|(black|block|deny) ?list|\bblocked|banned|reputation|\b(rbl|dnsbl)\b/,
  /polic(y|ies)|\b(spf|dkim|dmarc|ptr)\b|reverse dns|authenticat|not authori[sz]ed|rate limit/,
  /relay(ing)? (access )?(is )?(denied|not|prohibited)|(unable|not permitted) to relay|(routing|mail|forwarding) loop|hop count/,
  // The sender, who is refused before any recipient is named.
  /sender('s)? (address|verif|domain|(was |is )?(rejected|unknown|not|denied))|(invalid|unknown|bad) sender|(from|return) address|client host/,
  /(after|reply to) (pipelined )?(mail from|helo|ehlo|initial connection)/,
  // The receiver's own machinery.
  /procmail|x-unix; (?!.*(user unknown|unknown user))|(couldn't|cannot|can't) create|permission denied/,
);

const WHO = /(user( ?name)?|recipient|mailbox|(e-?mail )?address(ee)?|account|alias|local[ -]part|rcpt)s?/
  .source;
const NO_MAILBOX = anyOf(
  new RegExp(
    `\\b${WHO}:? (name )?(is |was )?(unknown|not (found|known|listed|valid|recogni[sz]ed|exist)|invalid)`,
  ),
  new RegExp(
    `\\b(unknown|no such|invalid|illegal|bad|non-?existent|not an? (valid|registered|known)) (\\w+ ){0,2}${WHO}\\b(?! error)`,
  ),
  new RegExp(`\\b${WHO}\\b[^.]{0,60} (does ?n[o']t|may not|no longer) exists?`),
  new RegExp(`\\b${WHO}\\b[^.]{0,60} (could ?n[o']t be|was ?n[o']t|cannot be) found`),
  /recip(ient)?notfound|no mailbox|mailbox (is )?unavailable|unroute?able address|not our customer/,
  /5\.1\.0 address rejected|not listed in [^.]{0,30}(directory|address book)/,
  /user (has )?moved|no longer (on (the )?server|valid|in use)/,
  // How Microsoft 365 refuses an address that is not in the directory.
  /5\.4\.1 recipient address rejected: access denied/,
);
/** Said in so many words that it holds at any stage. */
const NO_ACCOUNT = /does ?n[o']t have an? \S* ?account/i;
const NO_DOMAIN = anyOf(
  /(host|domain)( name)? (is )?(unknown|not found|does ?n[o']t exist)|(unknown|no such|unroute?able) (mail )?(host|domain)/,
  /nxdomain|(couldn't|could not|cannot) find (any host|a mail exchanger)|null ?mx|(host|domain)[^.]{0,60} (does not accept|accepts no) e?mail/,
);
/** A server that has taken the recipient and the body, and then denies the user, is running a filter. */
const AFTER_BODY = /(after|reply to) (end of data|data)|failed after I sent the message/i;

/** The first enhanced status code in a text. Where a relay wraps another's reply, the first that says something. */
export function statusIn(text: string): string | undefined {
  const codes: string[] = text.match(/(?<![\w.])[245]\.[0-7]\.\d{1,3}(?!\.?\d)/g) ?? [];
  return codes.find((code) => !/^(2\.|.\.[01]\.0$)/.test(code)) ?? codes[0];
}

/** The receiving server's own status where the diagnostic quotes one, since relays guess at theirs. */
export function enhancedStatus(stated: string | undefined, diagnostic: string): string | undefined {
  return statusIn(`${statusIn(diagnostic) ?? ''} ${stated ?? ''}`);
}

export function isTemporary(status: string | undefined, diagnostic: string): boolean {
  if (status) return status.startsWith('4');
  return /(^|: ?)4[25]\d[ -]|expired|timed? ?out|try again later|queue too long|retry time/i.test(diagnostic);
}

export function isFull(status: string | undefined, account: string): boolean {
  return status?.endsWith('.2.2') || FULL.test(wordsOf(account));
}

/** Whether a permanent failure is the address's fault. `account` is all that the report says of this recipient. */
export function isDeadAddress(status: string | undefined, diagnostic: string, account: string): boolean {
  const words = wordsOf(diagnostic);
  if (OTHER_CAUSE.test(words)) return false;
  if (DEAD_STATUS.test(status ?? '')) return true;
  if (/host does not accept mail|null ?mx/i.test(words) || NO_ACCOUNT.test(words)) return true;
  if (!VAGUE_STATUS.test(status ?? '')) return false;
  const context = wordsOf(account);
  if (OTHER_CAUSE.test(context) || AFTER_BODY.test(context)) return false;
  // Under a policy's status, "mailbox unavailable" is only the standard text of reply 550.
  if (status === '5.7.1') return /user unknown|unknown user|no such (user|recipient)/i.test(words);
  return NO_MAILBOX.test(words) || NO_DOMAIN.test(words);
}

/** An address, a link or a host's name could hold any of the words. */
function wordsOf(text: string): string {
  return text
    .split(/\s+/)
    .map((word) => (/^from:/i.test(word) ? 'from' : word))
    .filter((word) => !/@|:\/\/|[a-z\d]\.[a-z][a-z\d-]*\.[a-z]{2}/.test(word))
    .join(' ')
    .replaceAll('’', "'");
}

/** A server's refusal, and the command that it answers. */
export interface SmtpReply {
  responseCode?: number;
  response?: string;
  command?: string;
}

const SENDER_STATUS = /^5\.(1\.[78]|4\.5|7\.(8|9|2\d|30|57|515))$/;
const SENDER_WORDS =
  /sender (address|verif|domain|rejected|not|denied)|authenticat|starttls|relay(ing)? (access )?(is )?(denied|not|prohibited)|(unable|not permitted) to relay|client host|not verified|sending (quota|limit)/i;

/** What a refusal says: to try again, that the address is dead, or that this message will never be taken. */
export function classifyReply({
  responseCode = 0,
  response = '',
  command,
}: SmtpReply): 'retry' | 'dead' | 'refused' {
  // An address in the reply could hold any of the words.
  const words = response.slice(0, 1000).replace(/\S+@\S+/g, '');
  const status = /^\d{3}[ -]#?(\d\.\d{1,3}\.\d{1,3})\b/.exec(words)?.[1] ?? '';
  if (responseCode < 500) return 'retry';
  if (command === 'MAIL FROM') return status === '5.3.4' || status === '5.2.3' ? 'refused' : 'retry';
  if (command !== 'RCPT TO' && command !== 'DATA') return 'retry';
  if ([503, 530, 535].includes(responseCode) || SENDER_STATUS.test(status) || SENDER_WORDS.test(words))
    return 'retry';
  return isDeadAddress(status, words, `in reply to ${command}`) ? 'dead' : 'refused';
}
