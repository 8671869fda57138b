// Starts workflows with a plain client, as many at once as Slowdrip's import does.
const { Client, Connection } = require('@temporalio/client');
const { inParallel } = require('../rig');
const { person } = require('./message');

async function main() {
  const client = new Client({
    connection: await Connection.connect({ address: process.env.TEMPORAL_ADDRESS }),
  });
  await inParallel(Number(process.argv[2]), 50, (n) =>
    client.workflow.start('handwritten', {
      taskQueue: 'handwritten',
      workflowId: `p${n}`,
      args: [person(n)],
    }),
  );
}

main().then(() => process.exit());
