import { Worker } from '@temporalio/worker';
import { workflowBundle } from '../../dist/worker/bundle';
import { bundleOf } from '../support/own-worker';

/** A workflow of the user's own, `sending`, which calls `dripSendMessage`. */
export const OWN_WORKFLOWS = require.resolve('../workflows/fixtures/sending');

/** Replays the histories, and returns the workflow id and the error of each that fails. */
export async function replayFailures(histories) {
  const isOwn = ({ workflowId }) => workflowId.startsWith('own-');
  const groups = [
    [histories.filter((one) => !isOwn(one)), workflowBundle],
    [histories.filter(isOwn), () => bundleOf(OWN_WORKFLOWS)],
  ].filter(([group]) => group.length > 0);
  const results = [];
  for (const [group, bundle] of groups) {
    for await (const result of Worker.runReplayHistories({ workflowBundle: await bundle() }, group))
      results.push(result);
  }
  expect(results).toHaveLength(histories.length);
  return results.filter(({ error }) => error).map(({ workflowId, error }) => [workflowId, error]);
}
