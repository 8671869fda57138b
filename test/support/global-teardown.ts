import type { DevTemporal } from '../../dist/cli/dev/temporal';

export default async function tearDown(): Promise<void> {
  await (globalThis as { sharedTemporal?: DevTemporal }).sharedTemporal?.stop();
}
