// What servers say, by meaning. Each pattern is tried on the output of `wordsOf` (lower case, no punctuation,
// "not" spelled out) and must match whole words. To keep matching linear, repeat nothing without a bound.
//
// A refusal that no phrase explains is tried again, and opens the breaker if several people meet it. So add a phrase
// only if a live address would be suppressed without it, or if a widely used server says it of a sender's account.

/** In a pattern, ` … ` stands for up to five words. */
function phrases(...patterns: RegExp[]): RegExp {
  const sources = patterns.map(({ source }) => source.replaceAll(/ (…|\\u2026) /g, ' (?:\\S{1,40} ){0,5}'));
  return new RegExp(`(?<!\\S)(?:${sources.join('|')})(?!\\S)`);
}

export const TOO_LARGE = phrases(
  /too (large|big|long lines?)|lines? … too long|size (limits?|exceed\w{0,3})|max(imum)? … size/,
  /(message|mail|header|attachment|line)s? (size|length)|exceed\w{0,3} … (size|bytes|\d{0,4}[km]b)/,
);

export const SENDING_LIMIT = phrases(
  /(daily|hourly|monthly|weekly|day|hour|minute|sending|sender|send|submission|outbound|outgoing|relay|rate|plan|trial) … (limits?|quotas?|allowance|cap)/,
  /(messages?|e ?mails?|mails?|recipients?|requests?|rcpts?) … (per|an|a|this|each|last) (\d{1,4} )?(second|minute|hour|day|month)s?/,
  /(limits?|limited|quotas?|exceeded|too many) … (second|minute|hour|day|month|today)s?/,
  /rate ?limit\w{0,3}|throttl\w{1,3}|(sending|send|message) rate|credits/,
  /too (many|much) (\w{1,20} ){0,2}(messages|e ?mails?|mails?|requests|connections|logins|sessions|errors)|too many (invalid|bad|unknown|failed)/,
  /your (?!message)(\w{1,20} ){0,3}(quota|limit|allowance)|(messages?|e ?mails?|api) quota|quota … (messages|e ?mails)|policy rejection … quota/,
);

/** How SES refuses a message for its rate, by API and by SMTP. */
export const TOO_FAST = /maximum sending rate exceeded/i;

export const PER_SECOND = phrases(/(per|a|each) second|too many requests/);

/** A limit that no pace keeps to. Providers answer 429 for these too. */
export const LONG_LIMIT = /quota|credits|probation|(hour|dai|month)ly|per (hour|day|month)/i;

export const ACCOUNT_STOPPED = phrases(
  /your (?!message|e?mail to)(\w{1,20} ){0,2}(account|subscription|plan|trial|tenant|organi[sz]ation|mailbox|access)/,
  /(sending|outbound|outgoing|submission|smtp (access|account|service)|relaying) … (turned off|paused|suspended|disabled|blocked|denied|restricted|stopped|locked|not (enabled|allowed|permitted|activated))/,
  /(paused|suspended|disabled|blocked|restricted|banned|prohibited) … (from sending|sending|outbound|outgoing)/,
  /(account|tenant|subaccount|server) … (paused|flagged|on hold|review|compromised|not (yet )?(been )?(activated|approved|verified|confirmed))/,
  /trial|(free|paid|current) plan|(for|on|by) this account|pending approval|billing|payment|upgrade|api key/,
  /outbound spam|(unusual|suspicious) (\w{1,20} )?activity|not \w{1,12} to use smtp/,
  /storedrv submission(?! exception (invalid recipients?|send as))/,
);

export const SESSION_REFUSED = phrases(
  /relay(ing)? … (denied|disallowed|prohibited|refused|not (allowed|permitted))|(unable|not \w{1,12}) to relay|(not|no) relay(ing)?/,
  /(authentication|auth|login|tls|encryption) (is )?required|(must|please) authenticate|not authenticated/,
  /rcpthosts|starttls|credentials|smtp auth\w{0,10}|helo|ehlo|not authori[sz]ed to perform/,
  /(or|and|your|invalid|bad|wrong) (password|login)|(api|access) token|permissions? to submit|user has no permission/,
);

export const MAILBOX_FULL = phrases(
  /over ?quota|quota|(mail ?|in)(box|folder) … full|(disk|storage|account) (is )?full|full mailbox/,
  /(out of|insufficient|not enough|exceed\w{0,3}) (\w{1,20} )?(storage|space)|disk space|mailbox size|(mailbox|storage) limit/,
);

/** What makes a full mailbox or a spent quota ours. */
export const OUR_QUOTA = phrases(
  /your (account|mailbox|quota)|submission|send(er|ing)?|outgoing|outbound|daily|hourly|monthly/,
);
export const STORAGE = phrases(/(mail ?|in)(box|folder)|maildir|disk|storage|space/);

/** Limits that are the recipient's, though they are worded like ours. */
export const RECIPIENT_LIMIT = phrases(
  /receiving (mail|messages|too)|(receive|receiving) (rate|limit|quota)|(recipient|mailbox) (has )?received too/,
  /(blocked|blacklisted|blocklisted|refused) by (the )?(recipient|user)|(personal|user|recipient) (block|black) ?list/,
  /resolver rst|(post|send) (messages )?to (this|the) (group|list)|suppress(ed|ion)/,
);

export const CONTENT = phrases(
  /(contains?|containing|has|with) … (urls?|uris?|links?)|(urls?|uris?|links?) … (listed|blocked|blocklist|blacklisted|reputation)/,
  /virus(es)?|malware|infected|phishing|attachments?|content|rfc ?[25]?[38]22|malformed|bare (lf|line ?feeds?)|duplicate header/,
  /(message|mail|email) … (spam|unsolicited|junk)|spam (message|score|detected)/,
  /(containing|contains?|having) an? domain|surbl|uribl|loop(ing|s)?|hops?|too many recipients|recipient count/,
);

/** A trial account, which may write to some addresses only. */
export const SANDBOX = phrases(
  /can only send|sandbox|test(ing)? (purposes|mode)|approved list|authori[sz]ed recipients/,
);

export const SENDER_IDENTITY = phrases(
  /spf|dkim|dmarc|ptr|r ?dns|reverse (dns|lookup|hostname)|(un)?authenticat\w{1,3}|spoof\w{0,3}/,
  /(not|un) ?(yet )?(been )?(verified|configured|registered domain)|(verified|approved|authori[sz]ed) (senders?|domains?|identity)/,
  /not (allowed|authori[sz]ed|permitted) to send|permissions? to send|send as|not owned/,
  /client (host|address)|your (\w{1,20} )?(ip|host|hostname|server|domain|network|isp)|(sending|source|originating) (ip|domain|mta|server|host)/,
  /domain not found in … account|invalid dns|mx or a|request failed mailbox unavailable/,
);

export const SENDER_NAMED = phrases(
  /senders?|sending|originator|(from|return) (address(es)?|field|header|domain|e ?mail|path)|(header|envelope|invalid) from/,
  /(reply to|bounce|envelope) address|no reverse/,
  /you (have|are|can|may|do) (not|reached|been|only)|exceed\w{0,3}|maximum|limits?|limited|quota|cap|volume|mail from/,
  /(?<!exchanger or )ip|(black|block|deny) ?list(ed)?|(?<!not )listed|rbl|dnsbl|spamhaus|reputation/,
);

export const LATER = phrases(
  /(try|retry) … (later|after|tomorrow|in \d{1,4})|not found try again|temporar(y|ily)|gr[ae]y ?list\w{0,3}|deferred|being (migrated|moved)/,
  /timed? ?out|(message|envelope) expired|queue too long|retry time|busy|servfail|non authoritative/,
  // The server could not look the address up. A name that DNS says does not exist is an answer, and not a fault.
  /(server|directory|ldap|database|verification|lookup) (is )?(currently )?(down|unreachable|unavailable|offline)/,
  /dns (error|failure|problem)(?! .{0,300}(nxdomain|not found|does not exist|null ?mx))/,
);

export const DISABLED = phrases(
  /suspended|disabled|deactivated|inactive|locked|frozen|discontinued|expired|closed|terminated|cancell?ed|blocked|banned|restricted|not active/,
  /gesperrt|bloqu(é|ead[ao])|suspend(u|id[ao])|suspens[ao]/,
);
export const RECIPIENT_NAMED = phrases(/recipients?|mailbox|tried to reach|discontinued|inactiv\w{1,3}/);
export const SETUP_NAMED = phrases(/account|tenant|configuration/);
export const USER_NAMED = phrases(/user/);
export const ACCOUNT_NAMED = phrases(
  /account|user|tenant|domain|organi[sz]ation|workspace|project|licen[cs]e|konto|compte|cuenta|conta/,
);

/** Any sign of a cause other than a dead address. */
export const OTHER_CAUSE = phrases(
  /spam\w{0,4}|abuse|polic(y|ies)|denied|prohibit\w{1,3}|forbidden|not (allowed|permitted|authori[sz]ed)|too many/,
  /service (is )?(un|not )available|(internal|database|system|configuration) (error|problem)|lookup fail\w{2,3}/,
  /procmail|x unix(?! .{0,200}(user unknown|unknown user))|(could|can) not create/,
  /connection refused|(white|allow) ?list(ed)?|requires? tls|smtputf8/,
);

/** Clear enough to hold under any status, and at any stage. */
export const NO_ACCOUNT = phrases(
  /user does not have an? (\w{1,20} )?account|mail action aborted mailbox not found|dd is no longer valid/,
  /null ?mx|host does not accept mail/,
);
export const UNKNOWN_USER = phrases(
  /user unknown|unknown (user|recipient)|no such (user|recipient|mailbox)|no mailbox here|marked as invalid|invalid recipient|not in recipient list|(user|recipient|mailbox) (does not exist|not found)/,
);
/** Microsoft 365 says this of an address that is not in its directory, and Postfix to a client that may not relay. */
export const RECIPIENT_DENIED = phrases(/recipient address rejected access denied/);

const WHO = '(user ?(name)?|recip(ient)?|mailbox|(e ?mail )?address(ee)?|account|alias|local part|rcpt)s?';
export const NO_MAILBOX = phrases(
  new RegExp(
    `${WHO} (name )?(is |was )?(unknown|invalid|not (found|known|listed|valid|recogni[sz]ed|exist))`,
  ),
  new RegExp(
    `(unknown|no such|invalid|illegal|bad|non ?existent|no valid|not an? (valid|registered|known)) (\\w{1,20} ){0,2}${WHO}(?! error)`,
  ),
  new RegExp(`${WHO} … ((does not|may not|no longer) exists?|(could not be|was not|can not be) found)`),
  /no mailbox|no such person|unroute?able address|not our (customer|user)|not listed in … (directory|address book)/,
  /(benutzer|empfänger) unbekannt|(utilisateur|destinataire) inconnu|(usuario|destinatario) desconocido/,
  /user (has )?moved|no longer (on (the )?server|valid|in use)/,
  /(host|domain)( name)? (is )?(unknown|not found|does not exist)|(unknown|no such|unroute?able) (mail )?(host|domain)/,
  /nxdomain|not find (any host|a mail exchanger)|(host|domain) … (does not accept|accepts no) e?mail/,
);
/** Cisco's gateways, under the status 5.1.0. */
export const ADDRESS_REJECTED = phrases(/(?<!recipient )address rejected/);

/** The standard text of reply 550. It blames the address only if ids and a relay's own remarks are all that surround it. */
export const ONLY_UNAVAILABLE = new RegExp(
  /(^|(\d|said|was|reason|smtp|host|rcpt to|rejected) )(requested (mail )?action (not taken|aborted) )?/
    .source +
    /mailbox (is )?unavailable( or not local)?/.source +
    /( (\p{L}{0,40}\d\w{0,40}|in reply to rcpt to command|giving up on|for explanation visit|state)){0,30}$/u
      .source,
  'u',
);
