import { z } from 'zod';
import { diagnose } from '../diagnosis/index';
import { type Bounce, judged } from './bounce';
import type { Mail } from './mail';

// Amazon SES can have its reports mailed through SNS, as JSON.

const recipients = z.array(
  z.object({
    emailAddress: z.string(),
    status: z.string().optional(),
    diagnosticCode: z.string().optional(),
  }),
);
const notification = z.object({
  mail: z.object({ messageId: z.string() }),
  bounce: z
    .object({
      bounceType: z.string().nullish(),
      bounceSubType: z.string().nullish(),
      bouncedRecipients: recipients,
    })
    .optional(),
  complaint: z
    .object({ complainedRecipients: recipients, complaintFeedbackType: z.string().nullish() })
    .optional(),
  delivery: z.object({ recipients: z.array(z.string()) }).optional(),
});

type SesBounce = NonNullable<z.infer<typeof notification>['bounce']>;

interface SesReport {
  bounces: Bounce[];
  feedback?: { type: string; recipient?: string };
  /** The headers that identify the message, as a report would return them. */
  returned: string;
}

export function readSes({ from, text }: Mail): SesReport | undefined {
  if (!/@sns\.amazonaws\.com$/i.test(from)) return undefined;
  // SNS breaks long lines with an exclamation mark, and adds a footer.
  const json = text.replace(/!\n ?/g, '').split(/\n--\s*\n/, 1)[0] ?? '';
  const { data } = notification.safeParse(unwrapped(json));
  if (!data) return undefined;
  const { mail, bounce, complaint, delivery } = data;
  const ourId = /X-Slowdrip-Id\W{1,9}value\W{1,9}(\w{32})/i.exec(json)?.[1] ?? '';
  return {
    bounces: [
      ...(bounce ? bouncesIn(bounce) : []),
      ...(delivery?.recipients ?? []).map((recipient) => judged({ recipient, action: 'delivered' })),
    ],
    feedback: complaint && {
      type: complaint.complaintFeedbackType ?? 'abuse',
      recipient: complaint.complainedRecipients[0]?.emailAddress,
    },
    returned: `X-Slowdrip-Id: ${ourId}\nMessage-ID: <${mail.messageId}@amazonses.com>`,
  };
}

/** SES's own verdict stands, except that a permanent bounce blames no address if its diagnostic names another cause. */
function bouncesIn({ bounceType, bounceSubType, bouncedRecipients }: SesBounce): Bounce[] {
  return bouncedRecipients.map(({ emailAddress, status, diagnosticCode }) => {
    const bounce = judged({ recipient: emailAddress, action: 'failed', status, diagnostic: diagnosticCode });
    if (bounceType === 'Transient') return { ...bounce, retry: true, badAddress: false };
    if (bounceType === 'Undetermined') return { ...bounce, badAddress: false };
    if (bounceType !== 'Permanent' || bounce.badAddress || bounce.retry) return bounce;
    // The other subtypes say that SES did not try, as for an address on the account's own suppression list.
    const tried = ['General', 'NoEmail'].includes(bounceSubType ?? 'General');
    const otherCause =
      /^5\.[2367]\.[1-9]/.test(bounce.status ?? '') ||
      diagnose({ text: diagnosticCode ?? '', status: bounce.status }) !== 'unknown';
    return { ...bounce, badAddress: tried && !otherCause };
  });
}

function unwrapped(json: string): unknown {
  try {
    const value = JSON.parse(json) as { Message?: unknown };
    return typeof value.Message === 'string' ? JSON.parse(value.Message) : value;
  } catch {
    return undefined;
  }
}
