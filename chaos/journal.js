const { closeSync, openSync, readFileSync } = require('node:fs');
const { setTimeout: sleep } = require('node:timers/promises');

/** Follows the file in which every process notes what it logs and renders. */
function followJournal(file) {
  const descriptor = openSync(file, 'a+');
  const entries = [];
  const rendered = new Set();
  const begun = new Set();
  let unfinished = '';

  const timer = setInterval(() => {
    const lines = (unfinished + readFileSync(descriptor, 'utf8')).split('\n');
    unfinished = lines.pop();
    for (const entry of lines.map((line) => JSON.parse(line))) {
      entries.push(entry);
      if (entry.text !== 'rendered') continue;
      rendered.add(entry.message);
      begun.add(entry.message.split('/')[0]);
    }
  }, 20);

  return {
    entries,
    /** The messages that have been rendered, and the people who have had one rendered. */
    rendered,
    begun,
    stop() {
      clearInterval(timer);
      closeSync(descriptor);
    },
  };
}

async function until(condition) {
  while (!condition()) await sleep(20);
}

module.exports = { followJournal, until };
