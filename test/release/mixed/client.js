// A client that makes the calls which its parent process sends.
const { createClient } = require('slowdrip/client');

createClient(require('./slowdrip.config')).then((client) => {
  process.on('message', ({ method, args }) =>
    client[method](...args).then(
      (result) => process.send({ result }),
      (error) => process.send({ error: error.message }),
    ),
  );
  console.log('ready');
});
