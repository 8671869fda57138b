const { setTimeout: sleep } = require('node:timers/promises');
const { until } = require('./journal');

/** Past the activities' heartbeat timeout of 15 s, and the 10 s that Postgres lets a transaction idle. */
const FROZEN_MS = 19_000;

/** Does `strike` at the worst moment: when a worker has messages that were accepted and not yet answered. */
async function midSend({ sinks, witness, workers }, strike) {
  const release = sinks.stall();
  let victim;
  for (let tries = 0; !victim && tries < 20; tries++) {
    await sleep(1000);
    victim = await witness.busiest(workers.names());
  }
  victim ??= workers.names()[0];
  const struck = { victim, at: Date.now() };
  await Promise.all([strike(victim), sleep(200).then(release)]);
  return struck;
}

/** Deletes the workflow of someone who has drips to come, and for whom the audience will make no further call. */
async function deleteWorkflow({ drips, temporal }, people) {
  const leftAlone = ({ subscriberId }) =>
    people.some(
      ({ subscriber, leavesAt, repeatsAfter }) =>
        subscriber.id === subscriberId && !leavesAt && repeatsAfter === undefined,
    );
  for (let tries = 0; tries < 150; tries++, await sleep(200)) {
    const { items } = await drips.subscriptions({ state: 'active', limit: 1000 });
    const victim = items.filter(({ sent }) => sent === 1).findLast(leftAlone)?.subscriberId;
    if (!victim) continue;
    const { workflowId, runId } = await temporal.workflow.getHandle(`drip:chaos:${victim}`).describe();
    await temporal.workflowService.deleteWorkflowExecution({
      namespace: 'default',
      workflowExecution: { workflowId, runId },
    });
    return { victim, runId };
  }
  throw new Error('No subscription had a workflow that could be deleted.');
}

const FAULTS = {
  deletion: (stage, { people }) => deleteWorkflow(stage, people),
  kill: (stage) =>
    midSend(stage, async (victim) => {
      await stage.workers.kill(victim);
      await stage.workers.start();
    }),
  freeze: (stage) =>
    midSend(stage, async (victim) => {
      stage.workers.signal(victim, 'SIGSTOP');
      await sleep(FROZEN_MS);
      stage.workers.signal(victim, 'SIGCONT');
    }),
  postgres: (stage) => midSend(stage, () => stage.postgres.restart(() => sleep(1500))),
  silence: (stage) => midSend(stage, stage.proxy.silence),
  temporal: (stage) => midSend(stage, stage.crashTemporal),
};

/** Plays the faults one after another, each with a storm of refusals in its wake, and notes whom each struck. */
async function playFaults(stage, scenario, strikes, say) {
  const { faults, chance, leastMessages } = scenario;
  for (const [index, { name, seconds }] of faults.entries()) {
    // However slow the machine, the faults are spread over the messages.
    await until(() => stage.sinks.arrivals.length > (leastMessages * index) / faults.length);
    const over = sleep(index === faults.length - 1 ? 0 : seconds * 1000);
    say(`${name}, with ${stage.sinks.arrivals.length} messages received so far`);
    strikes.push({ name, ...(await FAULTS[name](stage, scenario)) });
    await stage.sinks.storm(1000 + chance(`storm ${index}`) * 2000);
    await over;
  }
}

module.exports = { playFaults };
