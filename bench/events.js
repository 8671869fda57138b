// Reads workflows' histories, to count the actions that Temporal Cloud would bill.
const BILLED = [
  'timerStarted',
  'activityTaskScheduled',
  'markerRecorded',
  'upsertWorkflowSearchAttributes',
  'workflowExecutionSignaled',
];

/** The events of a workflow, through every continue-as-new. */
async function eventsOf(temporal, workflowId, firstRunId) {
  const all = [];
  for (
    let runId = firstRunId;
    runId;
    runId = all.at(-1).workflowExecutionContinuedAsNewEventAttributes?.newExecutionRunId
  ) {
    all.push(...(await temporal.workflow.getHandle(workflowId, runId).fetchHistory()).events);
  }
  return all;
}

const is = (event, kind) => Boolean(event[`${kind}EventAttributes`]);

module.exports = { BILLED, eventsOf, is };
