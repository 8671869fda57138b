// One periodical of 500 messages on a worker that caches nothing, so that every wake-up is cold. Its histories give
// both the time that each wake-up took and what Temporal Cloud would bill.
const { tsToMs } = require('@temporalio/common');
const { BILLED, eventsOf, is } = require('./events');
const { withRig } = require('./rig');
const { clientFor } = require('./sides');
const { person } = require('./sides/message');

// The server otherwise fires no timer in under a second, and 500 of them would take minutes.
const FINE_TIMERS = '--dynamic-config-value=history.timerProcessorMaxTimeShift="5ms"';

exports.history = (options) =>
  withRig({ ...options, extraArgs: [FINE_TIMERS] }, async (rig) => {
    await rig.start([require.resolve('./sides/uncached-worker')]);
    const drips = await clientFor(rig);
    // The worker's first tasks are slow for reasons of their own, which would flatter the ratio.
    for (let n = 1; n <= 100; n++)
      await drips.subscribe('wave', person(n), { data: { due: new Date(Date.now() + 500).toISOString() } });
    await rig.arrivals(100);

    await drips.subscribe('long', person(0));
    const handle = rig.temporal.workflow.getHandle('drip:long:p0');
    const { runId } = await handle.describe();
    const arrived = await rig.arrivals(500);
    await handle.result();
    const events = await eventsOf(rig.temporal, handle.workflowId, runId);

    const fired = events.filter((event) => is(event, 'timerFired')).map(({ eventTime }) => tsToMs(eventTime));
    const wakeUp = (n) => arrived[n - 1][1] - fired.findLast((time) => time <= arrived[n - 1][1]);
    // Twenty messages, from timer to timer. The hurried ones before them are often overdue, and so have no timer.
    const timers = events.filter((event) => is(event, 'timerStarted'));
    const twenty = events.slice(events.indexOf(timers.at(-21)), events.indexOf(timers.at(-1)));
    const billed = twenty.filter((event) => BILLED.some((kind) => is(event, kind))).length;
    const continued = events.filter((event) => is(event, 'workflowExecutionContinuedAsNew')).length;
    return {
      fifth: wakeUp(5),
      fiveHundredth: wakeUp(500),
      slowestOfLast20: Math.max(...Array.from({ length: 20 }, (_, n) => wakeUp(481 + n))),
      actionsPerMessage: billed / 20,
      withContinueAsNew: billed / 20 + continued / 500,
      continued,
    };
  });
