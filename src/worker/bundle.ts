import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { DefaultLogger, type WorkerOptions, type WorkflowBundle } from '@temporalio/worker';

/** A bundle runs only on the very version of the SDK that built it, so the version is part of the file's name. */
export function prebuiltBundlePath(): string {
  const { version } = JSON.parse(
    readFileSync(require.resolve('@temporalio/worker/package.json'), 'utf8'),
  ) as { version: string };
  return join(__dirname, '..', `workflow-bundle-${version}.js`);
}

export const WORKFLOWS_PATH = require.resolve('../workflows/standalone');

/** The options of a worker that bear on its bundle. */
type BundleSettings = Pick<WorkerOptions, 'dataConverter' | 'interceptors' | 'bundlerOptions' | 'plugins'>;

export async function buildBundle(settings: BundleSettings = {}): Promise<string> {
  const { dataConverter, interceptors, bundlerOptions, plugins } = settings;
  // The package's own `bundleWorkflowCode` loads this module by a native `import()`, which fails under Jest.
  const { bundleWorkflowCode } = await import('@temporalio/worker/lib/workflow/bundler');
  const { code } = await bundleWorkflowCode({
    workflowsPath: WORKFLOWS_PATH,
    // Our modules keep no state, so they can be run once for all workflows instead of once for each.
    preloadModules: [WORKFLOWS_PATH],
    // A worker parses the source map, and looks in it for each promise that a workflow makes. Lines are enough.
    webpackConfigHook: (config) => ({ ...config, devtool: 'inline-nosources-cheap-source-map' }),
    ...bundlerOptions,
    payloadConverterPath: dataConverter?.payloadConverterPath,
    failureConverterPath: dataConverter?.failureConverterPath,
    workflowInterceptorModules: interceptors?.workflowModules,
    plugins,
    logger: new DefaultLogger('WARN'),
  });
  return code;
}

/** The prebuilt bundle, unless it is missing or the settings add code to it. Building one takes some seconds. */
export async function workflowBundle(settings: BundleSettings = {}): Promise<WorkflowBundle> {
  const path = prebuiltBundlePath();
  const prebuilt = !addsCode(settings) && existsSync(path);
  return { code: prebuilt ? readFileSync(path, 'utf8') : await buildBundle(settings) };
}

function addsCode({ dataConverter, interceptors, bundlerOptions, plugins }: BundleSettings): boolean {
  return [
    dataConverter?.payloadConverterPath,
    dataConverter?.failureConverterPath,
    interceptors?.workflowModules?.length,
    bundlerOptions,
    plugins?.some((plugin) => 'configureBundler' in plugin),
  ].some(Boolean);
}
