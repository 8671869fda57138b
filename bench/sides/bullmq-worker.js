const { Worker } = require('bullmq');
const { pool } = require('./message');

const { send } = pool();
const connection = { host: '127.0.0.1', port: Number(process.argv[2]) };
// As many at once as a Temporal worker has activity slots.
new Worker('wave', ({ data }) => send(data), { connection, concurrency: 100 }).on('ready', () =>
  console.log('ready'),
);
