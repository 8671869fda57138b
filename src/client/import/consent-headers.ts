import { type Cause, oneOf, OPTED_OUT, wordsOf } from './consent-words';

// Which columns speak of consent, by the words of their headers. To teach the import another tool's
// export, add a word or a rule here, and its header to test/client/import/consent.test.ts.

/** How a column's values are read. `READERS` in consent.ts describes each. */
export type Sense = 'refusal' | 'consent' | 'status' | 'flag' | 'state' | 'label' | 'vague' | 'unclear';

export type Channel = 'email' | 'sms';

export interface ConsentColumn {
  sense: Sense;
  /** The channel that the column is about. Undefined if it covers email and SMS alike. */
  channel?: Channel;
  /** What a bare "no" in the column is evidence of. */
  cause: Cause;
}

interface Rule {
  /** The header must match all of these. */
  header: RegExp[];
  /** Another header in the file must match this. */
  beside?: RegExp;
  sense: Sense | 'ordinary';
  cause?: Cause;
}

const word = (...alternatives: string[]): RegExp => new RegExp(`\\b(?:${alternatives.join('|')})\\b`);
const without = ({ source }: RegExp): RegExp => new RegExp(`^(?!.*(?:${source}))`);

const FILLER =
  'is|hs|has|was|the|to|for|of|from|by|via|and|or|all|any|be|me|at|on|date|time|flag|c|data|global|person|contact|user|member|customer|subscriber|attributes|properties|fields|metadata|channels';
/** A header made of these words and filler alone. */
const only = (words: string): RegExp =>
  new RegExp(`^(?:(?:${FILLER}) )*(?:${words})(?: (?:${FILLER}|${words}))*$`);

const EMAIL = /email|newsletter|mailen|\bmail(s|ings?|able)?\b/;
const SMS = /sms|\b(mms|texts?|texting|mobile|(tele)?phone)\b/;
const MESSAGES =
  '(bulk ?)?e?mail(s|ings?|ed)?|newsletters?|marketing|mktg?|promo(s|tions?|tional)?|offers|news|updates|communications?|comms|outreach|messages|sms|texts?' +
  '|werbung|publicite|publicidad|reclame|reklam|mailen|nieuwsbrief|infolettre|boletin|correos|nyhetsbrev|nyhedsbrev';
const TOPIC = word(MESSAGES, 'contact(ed)?');
/** What else people accept or refuse, and what else can bounce or have a status. */
const OTHER_SUBJECT = word(
  'analytics|ads?|advertising|terms|tos|policy|waiver|photos?|sell|sale|shar(e|ing)|trade|profiling',
  'payments?|paid|plan|orders?|invoices?|billing|financial|che(ck|que)s?|tax',
);
const CONSENT =
  'consent(s|ed)?|opt(ed)? ?in|subscribed?|(e?mail|contact|market)able|abonniert|inscrit|iscritto|suscrito|einwilligung|zustimmung|consent(ement|imiento|imento)|consenso|toestemming|samt[iy][kc]ke';
const PERMITS =
  'accepts?|accepted|allow(s|ed)?|agree[sd]?|permissions?|permit(s|ted)?|can|may|ok(ay)?|wants?|receives?|send|enabled?|sign(ed)? ?(me )?up|join' +
  '|erlaubt|erhalten|accepte|recevoir|acepta|recibir|aceita|receber|accetta|ricevere|ontvangen';
const NOT = 'do ?not|dont|not?|non|never|without|keine?|nicht|ne pas|pas de|niet|geen|nao';
const STOPPED = word(
  'disabled?|block(ed)?|banned|barred|stop(ped)?|exclu(ded?|sion)|muted?|paused|suspended|hold|quarantined?|cancell?ed|declined|refused|denied|revoked|withdrawn?|withdrawal|object(s|ed|ion)|removed|restricted',
  'disallow(ed)?|forbid(den)?|prohibit(ed)?|reject(ed)?|deny|skip',
);
/** The person or their account is gone, or is to be. */
const GONE =
  'deleted|removed|archived|blocked|banned|barred|disabled|deactivated|inactive|suspended|invalid|deceased|excluded' +
  '|revoked|(deactivation|removal) (date|time)|deaktiviert|un(e?mail|contact|market)able' +
  '|forgotten|erased|anonymi[sz]ed|redacted|(removal|erasure|deletion) request(ed)?|request(ed)? (removal|erasure|deletion)' +
  '|(left|off) (the )?list|left|gone away|account closed|closed account|delivery failed|email dropped|gesperrt|geloscht';
const OPT_OUT = new RegExp(OPTED_OUT);
const AGREEMENT = new RegExp(
  `\\b(${CONSENT})\\b|optin\\b|consent\\b|\\bzgod[ay]\\b|markkinointilupa|согласие`,
);
const BOUNCE = /bounce|undeliverable|unzustellbar|rebotad|^(email )?(undelivered|rebond)$|^email failed$/;
const WHEN = /\b(date|time(stamp)?|updated|changed|last)\b|\b(at|on|since)$/;
const STATUS = word('status|state|statut|estado');

/** The first rule that matches decides. A header that matches none is ordinary. */
const RULES: Rule[] = [
  // Near misses: `Unsubscribe URL`, `Bounce Rate`, `Direct Mail Opt Out`, `Fax Opt Out`, `Accepted Terms`.
  // A header that also names what counts is no near miss: `Clicked unsubscribe link`, `Do not call or contact`.
  { header: [OPT_OUT, word('clicked|used|ip')], sense: 'refusal' },
  { header: [/^do not \w+ (or |and )?contact$/], sense: 'refusal' },
  { header: [/(?<!via |by )\b(url|link|token|hash|rate|score|ip)\b/], sense: 'ordinary' },
  {
    header: [word('soft|transactional|welcome|receipts?|2fa|mfa|otp'), without(/\bhard\b|marketing/)],
    sense: 'ordinary',
  },
  { header: [/\b(direct|postal|paper|snail) mail/, without(/email/)], sense: 'ordinary' },
  { header: [/^do not (allow )?mails?$/], beside: /^do not (allow )?emails?$/, sense: 'ordinary' },
  { header: [/^mail opt (in|out)$/], beside: /^email opt (in|out)$/, sense: 'ordinary' },
  {
    header: [OTHER_SUBJECT, without(/^unsubscribed|email|newsletter|marketing|sms|\btexts?\b/)],
    sense: 'ordinary',
  },
  {
    header: [
      word('calls?|fax|post|postal|whats ?app|push|track(ing)?|cookies?'),
      without(/email|newsletter|sms|\btexts?\b/),
    ],
    sense: 'ordinary',
  },

  // Both directions at once: `Opt In/Out`, `Subscribe/Unsubscribe`, `Not Unsubscribed`.
  { header: [/\bin (or )?out\b|\bout (or )?in\b/, /opt/], sense: 'unclear' },
  { header: [OPT_OUT, word('opt(ed)? ?in|subscribed?')], sense: 'unclear' },
  { header: [new RegExp(`\\b(${NOT}|can|allow) (${OPTED_OUT}|bounce|block)`)], sense: 'unclear' },

  // A filled cell is a "no": `UNSUB_TIME`, `Marked as Spam`, `Do Not Email`, `email_disabled`, `deleted_at`.
  { header: [/complain|\bspam|\babuse|\bjunk|^fbl\b|feedback loop/], sense: 'refusal', cause: 'complaint' },
  { header: [OPT_OUT], sense: 'refusal' },
  {
    header: [BOUNCE, /bounces|count|total|number|emails/, without(/hard/)],
    sense: 'refusal',
    cause: 'no-consent',
  },
  { header: [BOUNCE], sense: 'refusal', cause: 'bounce' },
  {
    header: [/^(is |email |date )?cleaned( at| on| date| time)?$|^clean (time|campaign)/],
    sense: 'refusal',
    cause: 'bounce',
  },
  { header: [word('invalid|bad|dead'), EMAIL], sense: 'refusal', cause: 'bounce' },
  {
    header: [
      word(
        `(${NOT}) ?(be |to |more |allow |send |receive )*(${MESSAGES}|contact(ed)?|market|solicit|send|disturb|contact[ae]r|kontaktieren)`,
        'dn[cde]',
      ),
      without(/^not contacted|\b(sent|opened|clicked)\b/),
    ],
    sense: 'refusal',
  },
  // A form's sentence: `Tick if you do not wish to receive offers`.
  {
    header: [
      word('(not|dont|no longer) (wish|want|like)|(rather|prefers?) not'),
      word(MESSAGES, 'contact(ed)?|hear'),
    ],
    sense: 'refusal',
  },
  { header: [/^stop (status|time)$/], beside: /^stop status$/, sense: 'refusal' }, // AWeber
  {
    header: [
      word(`(${NOT}) (${CONSENT}|confirmed|permission)`, 'unconfirmed|^(awaiting|pending) confirmation$'),
    ],
    sense: 'refusal',
    cause: 'no-consent',
  },
  {
    header: [
      STOPPED,
      word(MESSAGES, CONSENT, 'sending|permission|campaigns|processing(?= restricted)|to processing'),
    ],
    sense: 'refusal',
  },
  {
    header: [word(GONE), only(`${GONE}|account|profile|record|gdpr|right|list`)],
    sense: 'refusal',
    cause: 'no-consent',
  },

  // Only a "no" counts: `Keep me updated`, `Email Subscriber`, `Email Frequency`.
  {
    header: [/^keep me |^(is ?)?(email )?subscriber$|^issubscribed$|. is subscribed$|^email frequency$/],
    sense: 'flag',
  },
  {
    header: [
      /\bhear (from|about) (us|our)\b|\b(stay|keep) in touch|^(email|text|contact) (me|by email)\b|\b(mailing|email) list$/,
      without(/^(how|where)\b/),
    ],
    sense: 'flag',
  },
  { header: [/^(mobile|phone|cell) (opt(ed)? ?in|consent)$/], sense: 'flag' },

  // When and how someone agreed, which tools leave blank for many who did: `OPTIN_TIME`, `Consent Source`.
  { header: [word('source|method|level|version|id|count|total|lists|consent text')], sense: 'label' },
  { header: [AGREEMENT, /\b(by|from|via|page|name|country|language|locale)$/], sense: 'label' },
  { header: [WHEN, word(CONSENT, 'accept(s|ed)|agreed')], sense: 'flag' },
  { header: [WHEN], sense: 'label' },

  // Only a "no" counts: `Email Confirmed`, `Active`.
  {
    header: [
      only('double|opt(ed)? ?in|confirmed|active|enabled|email|doi|valid|deliverable|reachable|sendable'),
      /double|confirmed|active|^(is )?enabled|doi|able$|valid email|email valid/,
    ],
    sense: 'flag',
    cause: 'no-consent',
  },
  { header: [/^opt in$/], beside: /^double opt in$/, sense: 'flag' }, // Brevo

  // WordPress writes 0 here for every user.
  { header: [/^user status$/], beside: /^user (login|nicename|registered)$/, sense: 'label' },

  // In an address, `Estado` is a region.
  { header: [/^estado$/], beside: /^(cidade|ciudad|municipio|cep|codigo postal)$/, sense: 'state' },

  // Statuses. A bare `Status` among payments, orders or sales leads is theirs.
  {
    header: [/^status$/],
    beside: /^(delinquent|card (id|last ?4)|order (id|number|total)|lead source|is converted)$/,
    sense: 'label',
  },
  {
    header: [
      STATUS,
      only(
        `status|state|statut|estado|${MESSAGES}|${CONSENT}|subscriptions?|permission|list|address|sending`,
      ),
      without(
        /^((data|contact|user|member|customer|person|address|mailing|attributes|properties|fields|metadata) )+(status|state)$|^state$|(address|mailing) state/,
      ),
    ],
    sense: 'status',
  },
  {
    header: [
      oneOf(
        'state|(contact|member|subscriber|subscription) (status|state|type)|.*(confirmation|email .*|mail\\w+) status',
        'email (verification|validation)( result)?',
      ),
    ],
    sense: 'state',
  },

  // Anything but a "yes" is a "no": `subscribed_to_emails`, `Accepts SMS Marketing`, `GDPR Consent`.
  { header: [AGREEMENT, word(MESSAGES)], sense: 'consent' },
  { header: [only(`${CONSENT}|gdpr|casl|given|explicit|express|lead|list`), AGREEMENT], sense: 'consent' },
  {
    header: [
      word(PERMITS),
      TOPIC,
      only(`${PERMITS}|${MESSAGES}|contacted|les|buyer|i|we|you|them|our|product|list`),
    ],
    sense: 'consent',
  },
  { header: [word(PERMITS), word(MESSAGES)], sense: 'flag' },
  {
    header: [
      /^(accepts?|allows?|can|okto|wants?|receives?)(email|sms|marketing|newsletter|contact)|^can market$|(email|sms)(able|ok|allowed|subscribed|permission)$/,
    ],
    sense: 'flag',
  },
  {
    header: [
      only(`${MESSAGES}|subscriptions?|subscriber|list|notifications`),
      word(MESSAGES),
      without(only('emails?|mails?|messages|texts?|updates|promo|offers')),
    ],
    sense: 'flag',
  },

  // It may be about consent: `Beta Opt In`, `GDPR`, `Email Preference`.
  { header: [AGREEMENT], sense: 'vague' },
  {
    header: [only('gdpr|dsgvo|rgpd|casl|privacy|permission|subscription|opt|opted|stop|withdrawn|status')],
    sense: 'vague',
  },
  { header: [word('pref(erence)?s?|choice|restrictions?|flag'), TOPIC], sense: 'vague' },

  // `Tags` and `Lead Status` are ordinary, unless the value is a word such as "unsubscribed".
  {
    header: [
      word(
        'status|state|type|stage|tags?|labels?|segments?|groups?|category|reason|event|kind',
        'notes?|comments?|list|result|outcome|activity|action|lifecycle|deliverability',
        MESSAGES,
      ),
    ],
    sense: 'label',
  },
];

/** What a column says about consent, if anything. `others` are the words of the file's headers. */
export function consentColumn(header: string, others: string[], given?: Sense): ConsentColumn | undefined {
  const words = wordsOf(header);
  const rule = RULES.find(
    ({ header: patterns, beside }) =>
      patterns.every((pattern) => pattern.test(words)) &&
      (!beside || others.some((other) => beside.test(other))),
  );
  const sense = given ?? rule?.sense ?? 'ordinary';
  if (sense === 'ordinary') return undefined;
  const [email, sms] = [EMAIL.test(words), SMS.test(words)];
  const aboutInbox = !sms && (BOUNCE.test(words) || rule?.cause === 'bounce');
  const channel = aboutInbox || (email && !sms) ? 'email' : sms && !email ? 'sms' : undefined;
  return { sense, channel, cause: rule?.cause ?? 'opt-out' };
}
