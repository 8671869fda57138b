const { setTimeout: sleep } = require('node:timers/promises');
const { until } = require('./journal');

/** How many may await their first message. On a slow machine the run takes longer, and builds no backlog. */
const QUEUE = 20;

/** As an application would: a call that fails is made again. */
async function insisting(call) {
  for (let tries = 1; ; tries++) {
    try {
      return await call();
    } catch (error) {
      if (tries === 60) throw error;
      await sleep(1000);
    }
  }
}

/** Subscribes everyone, some twice, and unsubscribes some. Notes in `leftAt` when each `unsubscribe` had returned. */
async function playAudience({ drips, journal }, { people, secondsApart }, leftAt) {
  async function play({ subscriber, repeatsAfter, leavesAt }) {
    const subscribe = () => insisting(() => drips.subscribe('chaos', subscriber));
    await subscribe();
    if (leavesAt) {
      await until(() => journal.rendered.has(`${subscriber.id}/${leavesAt}`));
      await insisting(() => drips.unsubscribe('chaos', subscriber.id));
      leftAt.set(subscriber.id, Date.now());
    }
    if (repeatsAfter !== undefined) await sleep(repeatsAfter * 1000).then(subscribe);
  }

  const playing = [];
  for (const person of people) {
    playing.push(play(person));
    playing.at(-1).catch(() => {}); // reported below
    await sleep(secondsApart * 1000);
    // Not for ever, since a start that an outage cut short waits for housekeeping.
    const deadline = Date.now() + 2000;
    await until(() => playing.length - journal.begun.size < QUEUE || Date.now() > deadline);
  }
  await Promise.all(playing);
}

module.exports = { playAudience };
