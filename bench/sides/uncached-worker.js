const { createWorker } = require('slowdrip/worker');

createWorker(require('./slowdrip.config'), { maxCachedWorkflows: 0 }).then((worker) => {
  console.log('ready');
  return worker.run();
});
