// Stands between a free connection and the claim. It holds a message back if its transport's breaker is open, and
// otherwise tells the breaker how the attempt went. The rules are in core/message/breaker.ts.

import type { TransportInfo } from '../../channels/channel';
import { messageOf } from '../../core/errors';
import {
  afterFault,
  afterSuccess,
  type Breaker,
  FAULTS_TO_OPEN,
  healthIn,
  isProbeDue,
  releaseRate,
  withProbe,
} from '../../core/message/breaker';
import type { Answer } from '../../core/message/contract';
import { LONGEST_SEND } from '../../core/message/fields';
import { redact } from '../../core/redact';
import { SECOND } from '../../core/schedule/duration';
import { changeBreaker, findBreaker } from '../../store/breakers';
import { reserveSendTime } from '../../store/log/limits';
import type { Store } from '../../store/store';
import type { Runtime } from '../runtime';
import type { Delivery } from './delivery';

export interface BreakerOpen {
  result: 'breaker-open';
  since: number;
  probeAt: number;
  reason: string;
}

/** This process's use of one transport. */
interface Traffic {
  name: string;
  inFlight: Set<Promise<unknown>>;
  /** When the store last showed no fault. A healthy transport's breaker is read only once a second. */
  healthyAt?: number;
}

const traffics = new WeakMap<Store, Map<string, Traffic>>();

function trafficOf(store: Store, name: string): Traffic {
  const known = traffics.get(store) ?? new Map<string, Traffic>();
  const traffic = known.get(name) ?? { name, inFlight: new Set() };
  traffics.set(store, known.set(name, traffic));
  return traffic;
}

/** Runs `attempt`, unless the breaker is open. The attempt's result has an `answer` if the message was handed over. */
export async function throughBreaker<T extends { result: string; answer?: Answer }>(
  runtime: Runtime,
  delivery: Delivery,
  { name, idempotent }: TransportInfo,
  attempt: () => Promise<T>,
): Promise<T | BreakerOpen> {
  if (name === undefined || !runtime.settings.breaker) return attempt();
  const traffic = trafficOf(runtime.store, name);

  async function run(wasProbe: boolean): Promise<T> {
    const startedAt = runtime.now();
    let result: T | undefined;
    try {
      return (result = await attempt());
    } finally {
      const tried = { answer: result?.answer, startedAt, wasProbe, idempotent };
      await learnFrom(runtime, delivery, traffic, tried).catch((error: unknown) =>
        runtime.log.warn({ transport: name, error: messageOf(error) }, 'A breaker could not be updated'),
      );
    }
  }

  if (delivery.ignoresBreaker) return run(false);
  let breaker = await readBreaker(runtime, traffic);
  while (breaker && mayOpenSoon(breaker, traffic) && !delivery.urgent) {
    await Promise.race(traffic.inFlight);
    breaker = await readBreaker(runtime, traffic);
  }
  if (breaker?.open) {
    if (isProbeDue(breaker, runtime.now()) && (await takeProbe(runtime, name))) return run(true);
    const { since, probeAt } = breaker.open;
    return { result: 'breaker-open', since, probeAt, reason: breaker.reason };
  }

  const rate = breaker && !delivery.urgent ? releaseRate(breaker, runtime.now()) : undefined;
  const running = rate ? keepReleaseRate(runtime, name, rate).then(() => run(false)) : run(false);
  const ended: Promise<unknown> = running.catch(() => undefined).then(() => traffic.inFlight.delete(ended));
  traffic.inFlight.add(ended);
  return running;
}

/** Undefined if the transport is healthy. */
async function readBreaker({ store, now }: Runtime, traffic: Traffic): Promise<Breaker | undefined> {
  if (Math.abs(now() - (traffic.healthyAt ?? Infinity)) < SECOND) return undefined;
  const breaker = await findBreaker(store, traffic.name);
  const healthy = !breaker || (breaker.failed.length === 0 && releaseRate(breaker, now()) === undefined);
  traffic.healthyAt = healthy ? now() : undefined;
  return healthy ? undefined : breaker;
}

/** Whether the attempts in flight would open the breaker if they failed too. A further one then waits for them. */
function mayOpenSoon({ open, failed }: Breaker, { inFlight }: Traffic): boolean {
  return !open && failed.length > 0 && inFlight.size > 0 && failed.length + inFlight.size >= FAULTS_TO_OPEN;
}

/** Takes the sole right to probe, among all workers. */
async function takeProbe({ store, now }: Runtime, name: string): Promise<boolean> {
  const { after } = await changeBreaker(store, name, now(), (breaker) =>
    breaker && isProbeDue(breaker, now())
      ? withProbe(breaker, now() + LONGEST_SEND + 10 * SECOND)
      : undefined,
  );
  return after !== undefined;
}

async function keepReleaseRate(
  { store, now, sleep }: Runtime,
  name: string,
  perSecond: number,
): Promise<void> {
  await sleep(Math.max(0, (await reserveSendTime(store, `breaker:${name}`, perSecond, now())) - now()));
}

interface Tried {
  answer: Answer | undefined;
  startedAt: number;
  wasProbe: boolean;
  idempotent: boolean | undefined;
}

async function learnFrom(
  { store, log, now }: Runtime,
  { entry: { id: messageId, channel } }: Delivery,
  traffic: Traffic,
  { answer, startedAt, wasProbe, idempotent }: Tried,
): Promise<void> {
  const health = answer && healthIn(answer);
  if (health === 'faulty') traffic.healthyAt = undefined;
  else if (!wasProbe && (!health || traffic.healthyAt !== undefined)) return;

  const { before, after } = await changeBreaker(store, traffic.name, now(), (breaker) => {
    if (answer && health === 'faulty') {
      // The reason outlives the message and its person, so it names nobody.
      const reason = redact(answer.reason ?? '').slice(0, 500);
      const costly = answer.status === 'uncertain' && !idempotent;
      const { retryAfter } = answer;
      return afterFault(breaker, { messageId, channel, reason, retryAfter, costly, wasProbe }, now());
    }
    if (!breaker?.failed.length) return undefined;
    return health ? afterSuccess(breaker, startedAt, now()) : withProbe(breaker, undefined);
  });
  // Another attempt may have found the breaker healthy while this fault was being written.
  if (health === 'faulty') traffic.healthyAt = undefined;

  const fields = { transport: traffic.name, channel };
  if (after?.open && !before?.open)
    log.error(
      { ...fields, reason: after.reason },
      'A breaker has opened, and messages wait for the provider',
    );
  if (after && !after.open && before?.open) log.info(fields, 'A breaker has closed, and messages go again');
}
