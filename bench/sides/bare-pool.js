// Sends as many messages as its argument says, straight through nodemailer's pool, and then stays to be measured.
const { person, pool } = require('./message');

const { send } = pool();
const count = Number(process.argv[2]);
let next = 0;

async function sendInTurn() {
  while (next < count) await send(person(next++));
}

console.log('ready');
// As many at once as a Temporal worker has activity slots.
for (let n = 0; n < 100; n++) void sendInTurn();
