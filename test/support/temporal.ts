import { randomUUID } from 'node:crypto';
import { Connection } from '@temporalio/client';
import { msToTs } from '@temporalio/common';
import type { TestWorkflowEnvironment } from '@temporalio/testing';
import { findServer } from '../../dist/cli/dev/binaries';

/** The dev server that the whole run shares. Keep tests apart by task queue and ids, or by namespace. */
export const temporalAddress = process.env.TEST_TEMPORAL_ADDRESS!;
export const temporalUiUrl = process.env.TEST_TEMPORAL_UI_URL!;

/** Registers an empty namespace on the shared server, and returns its name. */
export async function freshNamespace(): Promise<string> {
  const namespace = `test-${randomUUID().slice(0, 8)}`;
  const connection = Connection.lazy({ address: temporalAddress });
  try {
    await connection.workflowService.registerNamespace({
      namespace,
      workflowExecutionRetentionPeriod: msToTs('1d'),
    });
    return namespace;
  } finally {
    await connection.close();
  }
}

/** A time-skipping server of the caller's own, since its clock is global. End it with `teardown()`. */
export async function startTimeSkipping(): Promise<TestWorkflowEnvironment> {
  const { TestWorkflowEnvironment } = await import('@temporalio/testing');
  return TestWorkflowEnvironment.createTimeSkipping({
    server: { executable: await findServer('test'), startupTimeout: '30s' },
  });
}
