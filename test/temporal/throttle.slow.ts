import { once } from 'node:events';
import { createServer } from 'node:http2';
import type { AddressInfo } from 'node:net';
import { defineCampaign, drip } from 'slowdrip';
import { createClient } from 'slowdrip/client';
import { startTemporal } from '../../dist/cli/dev/temporal';
import { person } from '../support/app';
import { mail } from '../support/kit';

const tips = defineCampaign({ id: 'tips', drips: [drip('first', { send: mail() })] });

/** Makes this many imports at once, of one person each. */
async function importAt(address: string, count: number) {
  const drips = await createClient({
    campaigns: [tips],
    databaseUrl: 'file::memory:',
    logger: { info() {}, warn() {}, error() {} },
    temporal: { address },
  });
  return Promise.all(Array.from({ length: count }, () => drips.subscribeMany(tips, [person()]))).finally(
    drips.close,
  );
}

test.concurrent(
  "starts that the namespace's rate spreads beyond a call's deadline all go through",
  async () => {
    const server = await startTemporal({ extraArgs: ['--dynamic-config-value=frontend.namespaceRPS=10'] });
    expect(await importAt(server.address, 60).finally(server.stop)).toMatchObject(
      Array(60).fill({ subscribed: 1 }),
    );
  },
);

test.concurrent('a call that Temporal goes on refusing names the limit', async () => {
  const [exhausted, unimplemented] = [8, 12];
  const server = createServer().on('stream', (stream, headers) => {
    const status = headers[':path']!.endsWith('StartWorkflowExecution') ? exhausted : unimplemented;
    const answer = {
      'content-type': 'application/grpc',
      'grpc-status': status,
      'grpc-message': 'namespace rate limit exceeded',
    };
    stream.on('error', () => {}).respond(answer, { endStream: true });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const importing = importAt(`127.0.0.1:${(server.address() as AddressInfo).port}`, 1).finally(() =>
    server.close(),
  );
  await expect(importing).rejects.toThrow('is over one of its limits (namespace rate limit exceeded)');
});
