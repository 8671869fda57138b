import type { DevTemporal } from '../../dist/dev/temporal';

export default async function tearDown(): Promise<void> {
  await (globalThis as { sharedTemporal?: DevTemporal }).sharedTemporal?.stop();
}
