import fc from 'fast-check';
import { DateTime } from 'luxon';
import { defineCampaign, drip, periodical } from 'slowdrip';
import { resolveCampaign } from '../../../dist/core/campaign/resolve';
import { forecast } from '../../../dist/core/schedule/forecast';
import { mail } from '../../support/kit';

const HOUR = 3_600_000;
const DAYS = ['mon', 'tue', 'wed', 'thu', 'fri', 'sat', 'sun'] as const;
const check = (property) => fc.assert(property, { seed: 20270104, numRuns: 150 });

const zone = fc.constantFrom(
  'UTC',
  'America/Los_Angeles',
  'America/Santiago',
  'Europe/Amsterdam',
  'Asia/Kathmandu',
  'Australia/Lord_Howe',
  'Pacific/Kiritimati',
  'Africa/Cairo',
);
const start = fc.integer({ min: Date.UTC(2026, 0), max: Date.UTC(2031, 0) });
const hour = fc.integer({ min: 4, max: 22 }); // clocks change outside these
const clock = (h: number) => `${String(h).padStart(2, '0')}:00`;
const window = fc
  .record({ days: fc.subarray([...DAYS], { minLength: 1 }), from: hour, to: hour })
  .filter(({ from, to }) => from !== to);
const duration = fc
  .tuple(fc.integer({ min: 1, max: 20 }), fc.constantFrom('h', 'd', 'w', 'mo'))
  .map(([n, unit]) => `${n}${unit}`);

function planned(drips, { zone, start, seed = 's', from = start }, defaults = {}) {
  const campaign = resolveCampaign(defineCampaign({ id: 'c', drips, defaults }), {}, {});
  return forecast(campaign.drips, { seed, subscribedAt: start, zone, events: {}, byDrip: {} }, from, 25)
    .steps;
}

const mixed = fc
  .tuple(fc.array(duration, { maxLength: 5 }), duration)
  .map(([delays, every]) => [
    ...delays.map((delay, n) => drip(`d${n}`, { delay, send: mail() })),
    periodical('p', { every, times: 8, send: mail() }),
  ]);

test('steps are in time order, never before the subscription, and each occurrence comes once', () => {
  check(
    fc.property(mixed, zone, start, fc.nat(400 * 24), (drips, zone, start, hoursLate) => {
      const steps = planned(drips, { zone, start, from: start + hoursLate * HOUR }, { jitter: '30m' });
      const times = steps.map(({ at }) => at);
      expect(times).toEqual([...times].sort((a, b) => a - b));
      expect(steps.every(({ at, plannedAt }) => at >= plannedAt && plannedAt >= start)).toBe(true);
      expect(new Set(steps.map((step) => `${step.drip}#${step.occurrence}`)).size).toBe(drips.length + 7);
      expect(steps).toHaveLength(drips.length + 7);
    }),
  );
});

test('every step is inside the window, with jitter and however late', () => {
  check(
    fc.property(
      mixed,
      zone,
      start,
      window,
      fc.nat(2000),
      (drips, zone, start, { days, from, to }, hoursLate) => {
        const steps = planned(
          drips,
          { zone, start, from: start + hoursLate * HOUR },
          { window: { days, from: clock(from), to: clock(to) }, jitter: '3h' },
        );
        expect(steps).toHaveLength(drips.length + 7);
        for (const { at } of steps) {
          const local = DateTime.fromMillis(at, { zone });
          const opened = from < to || local.hour >= from ? local : local.minus({ days: 1 });
          expect(days).toContain(DAYS[opened.weekday - 1]);
          expect(
            from < to ? local.hour >= from && local.hour < to : local.hour >= from || local.hour < to,
          ).toBe(true);
        }
      },
    ),
  );
});

test('jitter stays within its bounds, is the same each time, and differs between subscriptions', () => {
  check(
    fc.property(zone, start, fc.integer({ min: 1, max: 600 }), fc.string(), (zone, start, minutes, seed) => {
      const times = (jitter, seed) =>
        planned([periodical('p', { every: '2d', times: 10, jitter, send: mail() })], {
          zone,
          start,
          seed,
        }).map(({ at }) => at);
      const [plain, jittered] = [times(false, seed), times(`${minutes}m`, seed)];
      expect(jittered.filter((at, n) => at >= plain[n] && at - plain[n] <= minutes * 60_000)).toHaveLength(
        10,
      );
      expect(times(`${minutes}m`, seed)).toEqual(jittered);
      expect(times(`${minutes}m`, `${seed}!`)).not.toEqual(jittered);
    }),
  );
});

test('calendar steps keep their local time and day, as luxon counts them from the start', () => {
  check(
    fc.property(
      zone,
      start,
      hour,
      fc.constantFrom('days', 'weeks', 'months'),
      fc.integer({ min: 1, max: 5 }),
      (zone, start, hour, unit, n) => {
        const steps = planned(
          [periodical('p', { every: `${n} ${unit}`, at: clock(hour), times: 12, send: mail() })],
          { zone, start },
        );
        const noon = DateTime.fromMillis(start, { zone }).set({
          hour: 12,
          minute: 0,
          second: 0,
          millisecond: 0,
        });
        expect(steps.map(({ at }) => at)).toEqual(
          Array.from({ length: 12 }, (_, k) =>
            noon
              .plus({ [unit]: n * (k + 1) })
              .set({ hour })
              .toMillis(),
          ),
        );
      },
    ),
  );
});

test('after any outage, a daily periodical in a window is back at its own time within three occurrences', () => {
  check(
    fc.property(zone, start, fc.integer({ min: 9, max: 16 }), fc.nat(500), (zone, start, hour, hoursLate) => {
      const daily = periodical('p', {
        every: '1d',
        at: clock(hour),
        window: { from: '09:00', to: '17:00' },
        times: 8,
        send: mail(),
      });
      const steps = planned([daily], { zone, start, from: start + hoursLate * HOUR });
      expect(steps.slice(3).map(({ at }) => DateTime.fromMillis(at, { zone }).toFormat('HH:mm'))).toEqual(
        Array(5).fill(clock(hour)),
      );
    }),
  );
});

test('late messages keep half their planned gap, up to a day', () => {
  check(
    fc.property(mixed, zone, start, fc.nat(400 * 24), (drips, zone, start, hoursLate) => {
      const steps = planned(drips, { zone, start, from: start + hoursLate * HOUR });
      for (const [n, step] of steps.slice(1).entries()) {
        expect(step.at - steps[n].at).toBeGreaterThanOrEqual(
          Math.min(24 * HOUR, Math.floor((step.plannedAt - steps[n].plannedAt) / 2)),
        );
      }
    }),
  );
});
