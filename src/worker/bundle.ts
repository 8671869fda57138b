import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { bundleWorkflowCode, DefaultLogger, type WorkflowBundle } from '@temporalio/worker';

/** A bundle runs only on the very version of the SDK that built it, so the version is part of the file's name. */
export function prebuiltBundlePath(): string {
  const { version } = JSON.parse(
    readFileSync(require.resolve('@temporalio/worker/package.json'), 'utf8'),
  ) as { version: string };
  return join(__dirname, '..', `workflow-bundle-${version}.js`);
}

export async function buildBundle(): Promise<string> {
  const workflowsPath = require.resolve('../workflows/standalone');
  const { code } = await bundleWorkflowCode({
    workflowsPath,
    // Our modules keep no state, so they can be run once for all workflows instead of once for each.
    preloadModules: [workflowsPath],
    // The sources were two thirds of what a worker parses at its start.
    webpackConfigHook: (config) => ({ ...config, devtool: 'inline-nosources-source-map' }),
    logger: new DefaultLogger('WARN'),
  });
  return code;
}

export async function workflowBundle(): Promise<WorkflowBundle> {
  const path = prebuiltBundlePath();
  return { code: existsSync(path) ? readFileSync(path, 'utf8') : await buildBundle() };
}
