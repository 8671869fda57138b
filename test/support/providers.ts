import { startSmtp } from '../../dist/cli/dev/smtp';
import { startTwilio, TwilioRefusal } from '../../dist/cli/dev/twilio';
import type { Captured, CapturedEmail, CapturedSms } from '../../dist/core/message/captured';

type Fault =
  | { kind: 'refuse'; error: Error; afterBody: boolean }
  | { kind: 'drop' }
  | { kind: 'hold'; released: Promise<void>; release: () => void };

export type Providers = Awaited<ReturnType<typeof startProviders>>;

/**
 * A real SMTP server and the stand-in for Twilio, with faults by recipient. A recipient has one fault at a time.
 * It lasts until `clear(address)`, or until the function that setting it returned is called.
 */
export async function startProviders() {
  const emails: CapturedEmail[] = [];
  const texts: CapturedSms[] = [];
  const refusals: string[] = [];
  const faults = new Map<string, Fault>();

  function clear(address: string): void {
    const fault = faults.get(address);
    faults.delete(address);
    if (fault?.kind === 'hold') fault.release();
  }

  function set(address: string, fault: Fault): () => void {
    clear(address);
    faults.set(address, fault);
    return () => clear(address);
  }

  function refusalFor(address: string, bodySent: boolean): Error | undefined {
    const fault = faults.get(address);
    if (fault?.kind !== 'refuse' || (fault.afterBody && !bodySent)) return undefined;
    refusals.push(address);
    return fault.error;
  }

  async function onMessage(message: Captured, hangUp: () => void): Promise<void> {
    const recipients = [message.to].flat();
    for (const address of recipients) {
      const refusal = refusalFor(address, true);
      if (refusal) throw refusal;
    }
    if (message.channel === 'email') emails.push(message);
    else texts.push(message);
    for (const fault of recipients.map((address) => faults.get(address))) {
      if (fault?.kind === 'drop') hangUp();
      if (fault?.kind === 'hold') await fault.released;
    }
  }

  /** What arrived at an address or phone number, in order. */
  function to(address: `+${string}`): CapturedSms[];
  function to(address: string): CapturedEmail[];
  function to(address: string): Captured[] {
    return [...emails, ...texts].filter((message) => [message.to].flat().includes(address));
  }

  const smtp = await startSmtp({ onMessage, onRecipient: (address) => refusalFor(address, false) });
  const twilio = await startTwilio({ onMessage });

  return {
    env: {
      SMTP_URL: smtp.url,
      TWILIO_BASE_URL: twilio.url,
      TWILIO_ACCOUNT_SID: `AC${'0'.repeat(32)}`,
      TWILIO_AUTH_TOKEN: 'test-token',
      TWILIO_FROM: '+12025550100',
    },
    emails,
    texts,
    to,
    /** How many attempts to reach this recipient were refused. */
    refused: (address: string) => refusals.filter((refused) => refused === address).length,
    /** Refuses with an SMTP reply, as in `'550 5.1.1 No such user'`, or a Twilio code, as in `21610`. */
    refuse: (address: string, reply: string | number, { afterBody = false } = {}) =>
      set(address, { kind: 'refuse', error: errorFor(reply), afterBody }),
    /** The message arrives, and the connection is cut with no reply. */
    drop: (address: string) => set(address, { kind: 'drop' }),
    /** The message arrives, and the reply waits for the returned function to be called. */
    hold(address: string) {
      let release = () => {};
      const released = new Promise<void>((resolve) => (release = resolve));
      return set(address, { kind: 'hold', released, release });
    },
    clear,
    async stop() {
      await Promise.all([smtp.stop(), twilio.stop()]);
    },
  };
}

function errorFor(reply: string | number): Error {
  if (typeof reply === 'string') {
    return Object.assign(new Error(reply.slice(4)), { responseCode: Number(reply.slice(0, 3)) });
  }
  // Twilio's codes from 20400 to 20599 end in their HTTP status.
  const status = reply === 20003 ? 401 : reply >= 20400 && reply < 20600 ? reply - 20000 : 400;
  return new TwilioRefusal(status, reply, `Refused with ${reply}`);
}
