const { setTimeout: sleep } = require('node:timers/promises');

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

/** Subscribes everyone, some twice, and unsubscribes some. Returns when each `unsubscribe` had returned, by id. */
async function playAudience(drips, people) {
  const leftAt = new Map();
  async function play({ subscriber, joinsAt, repeatsAfter, leavesAfter }) {
    const after = (seconds, call) =>
      seconds !== undefined && sleep(seconds * 1000).then(() => insisting(call));
    const subscribe = () => drips.subscribe('chaos', subscriber);
    await after(joinsAt, subscribe);
    await Promise.all([
      after(repeatsAfter, subscribe),
      after(leavesAfter, async () => {
        await drips.unsubscribe('chaos', subscriber.id);
        leftAt.set(subscriber.id, Date.now());
      }),
    ]);
  }
  await Promise.all(people.map(play));
  return leftAt;
}

module.exports = { playAudience };
