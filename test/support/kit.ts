import { type Campaign, type Config, defineConfig, email, sms } from 'slowdrip';
import { createTestKit, type TestKit } from 'slowdrip/testing';

export const mira = { id: 'mira', name: 'Mira', email: 'mira@example.com', phone: '+12025550123' };
export const omar = { id: 'omar', name: 'Omar', email: 'omar@example.com', phone: '+12025550124' };

export const mail = () => email({ subject: '{{ drip }}', text: 'Hello' });
export const text = () => sms({ text: '{{ drip }}' });

export const configOf = (campaigns: Campaign | Campaign[], more: Config = {}) =>
  defineConfig({ campaigns: [campaigns].flat(), ...more });

/** Kits that close themselves after each test. The clock starts on Monday 4 January 2027, at noon UTC. */
export function useKits(defaults: Parameters<typeof createTestKit>[1] = { now: '2027-01-04T12:00:00Z' }) {
  const open: TestKit[] = [];
  afterEach(() => Promise.all(open.splice(0).map((kit) => kit.close())));
  return async (
    campaigns: Campaign | Campaign[],
    { now = defaults.now, ...more }: Config & { now?: string | Date } = {},
  ) => {
    const kit = await createTestKit(configOf(campaigns, more), { ...defaults, now });
    open.push(kit);
    return kit;
  };
}

/** What was sent, as `drip 2027-01-04T12:00`. */
export const timeline = (kit: TestKit) =>
  kit.outbox.map(({ drip, at }) => `${drip} ${at.toISOString().slice(0, 16)}`);

export const drips = (kit: TestKit) => kit.outbox.map(({ drip }) => drip);

/** The log by drip, as `status` or `status: reason`. A periodical's later occurrences are `drip#1`, and so on. */
export async function outcomes(kit: Pick<TestKit, 'messages'>, subscriberId?: string) {
  const { items } = await kit.messages({ subscriberId });
  return Object.fromEntries(
    items.map(({ drip, occurrence, status, reason }) => [
      occurrence ? `${drip}#${occurrence}` : drip,
      reason ? `${status}: ${reason}` : status,
    ]),
  );
}
