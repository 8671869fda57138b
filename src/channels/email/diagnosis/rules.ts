import type { Cause } from '../../../core/message/cause';
import type { Stage } from './reply-text';
import * as says from './words';

/** A rule applies when every condition that it states holds. */
export interface Rule {
  cause: Cause;
  stage?: Stage[];
  /** SMTP reply codes. */
  code?: number[];
  httpStatus?: number[];
  /** Tried on the enhanced status less its class: `1.1` for 5.1.1, and an empty string if there is none. */
  status?: RegExp;
  /** All of these must be found in the words. */
  words?: RegExp[];
  /** This must not be found in the words. */
  unless?: RegExp;
}

/** Statuses that servers give for a missing mailbox and for much else, so that the words decide. */
const VAGUE = /^(0\.\d+|1\.0|2\.1|3\.0|4\.[0-4]|4\.310|5\.[0-4])?$/;
const AFTER_SENDER: Stage[] = ['recipient', 'body'];
/** A server that has taken the recipient and the body, and then denies the user, is running a filter. */
const BEFORE_BODY: Stage[] = ['recipient'];

/**
 * The first rule that applies gives the cause. Suppressing a live address costs more than writing once more to a
 * dead one, so the rules for a dead address come after those for every other cause.
 */
export const RULES: Rule[] = [
  // Refused before the server knew of any message.
  { cause: 'outage', code: [421], stage: ['session'] },
  { cause: 'account', stage: ['session'] },
  { cause: 'account', code: [530, 534, 535, 538] },
  { cause: 'throttle', words: [says.TOO_FAST] },
  { cause: 'throttle', httpStatus: [429], unless: says.LONG_LIMIT },
  { cause: 'account', httpStatus: [401, 402, 420, 429] },

  // The recipient's limits and the message's, ahead of ours, which are worded alike.
  { cause: 'recipient', words: [says.RECIPIENT_LIMIT] },
  { cause: 'recipient', status: /^2\.12[12]$/ },
  { cause: 'mailbox-full', stage: AFTER_SENDER, status: /^2\.2$/, unless: says.OUR_QUOTA },
  {
    cause: 'mailbox-full',
    stage: AFTER_SENDER,
    words: [says.MAILBOX_FULL, says.STORAGE],
    unless: says.OUR_QUOTA,
  },
  { cause: 'message', words: [says.TOO_LARGE] },
  { cause: 'message', status: /^(2\.3|3\.4)$/ },
  { cause: 'message', httpStatus: [413] },

  { cause: 'restriction', words: [says.SANDBOX] },
  { cause: 'throttle', words: [says.PER_SECOND], unless: says.LONG_LIMIT },

  // Our account. The statuses of three digits are Microsoft's.
  { cause: 'account', words: [says.SENDING_LIMIT] },
  { cause: 'account', words: [says.ACCOUNT_STOPPED] },
  { cause: 'account', words: [says.SESSION_REFUSED] },
  { cause: 'account', status: /^(1\.90|4\.5|7\.(8|14|57|139|23[23]|7[0-5]\d))$/ },

  // A quota that is nobody's in particular is the recipient's if it answers the recipient's address.
  { cause: 'mailbox-full', stage: BEFORE_BODY, words: [says.MAILBOX_FULL] },
  { cause: 'mailbox-full', stage: ['body'], words: [says.MAILBOX_FULL, says.RECIPIENT_NAMED] },
  { cause: 'mailbox-full', stage: ['body'], words: [says.MAILBOX_FULL], code: [552] },

  // Our sender. A complaint about the content outweighs a mere mention of the sender.
  { cause: 'sender', stage: ['sender'] },
  {
    cause: 'sender',
    status: /^(1\.[78]|2\.25\d|7\.(9|2\d|3[0-2]|40|60|5(0\d|1[135])|6[0-4]\d))$/,
    unless: says.NO_ACCOUNT,
  },
  { cause: 'sender', words: [says.SENDER_IDENTITY] },
  { cause: 'message', words: [says.CONTENT] },
  { cause: 'sender', httpStatus: [403, 404] },
  // An API's complaint about a field may mention a limit or the sender, and is still about this message.
  { cause: 'message', httpStatus: [400, 422] },

  { cause: 'outage', code: [421] },
  { cause: 'outage', httpStatus: [500, 502, 503, 504] },
  { cause: 'temporary', code: [503] },
  { cause: 'temporary', words: [says.LATER] },
  { cause: 'restriction', words: [says.SENDER_NAMED] },

  // A disabled account is the recipient's if the reply says so, and may be ours if it does not.
  { cause: 'recipient', words: [says.DISABLED], status: /^(1\.1|2\.1|7\.13)$/ },
  { cause: 'recipient', words: [says.DISABLED, says.RECIPIENT_NAMED] },
  { cause: 'recipient', stage: BEFORE_BODY, words: [says.DISABLED, says.USER_NAMED] },
  { cause: 'account', stage: ['body'], words: [says.DISABLED, says.ACCOUNT_NAMED], unless: says.OTHER_CAUSE },
  { cause: 'restriction', words: [says.DISABLED, says.ACCOUNT_NAMED] },
  { cause: 'message', words: [says.DISABLED] },

  { cause: 'dead-address', status: /^4\.1$/, words: [says.RECIPIENT_DENIED] },
  { cause: 'restriction', status: /^7\.1$/, words: [says.RECIPIENT_DENIED] },
  { cause: 'message', words: [says.OTHER_CAUSE] },

  // No such mailbox, no such domain, bad syntax, moved, and a domain that takes no mail (RFC 3463, RFC 7505).
  { cause: 'dead-address', status: /^1\.(1|2|3|6|10)$/ },
  { cause: 'dead-address', words: [says.NO_ACCOUNT] },
  { cause: 'dead-address', stage: BEFORE_BODY, status: VAGUE, words: [says.NO_MAILBOX] },
  { cause: 'dead-address', stage: BEFORE_BODY, status: VAGUE, words: [says.ONLY_UNAVAILABLE] },
  { cause: 'dead-address', stage: BEFORE_BODY, status: /^1\.0$/, words: [says.ADDRESS_REJECTED] },
  { cause: 'dead-address', stage: BEFORE_BODY, status: /^7\.1$/, words: [says.UNKNOWN_USER] },

  { cause: 'restriction', words: [says.SETUP_NAMED], unless: says.NO_MAILBOX },
];
