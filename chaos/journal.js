const { closeSync, openSync, readFileSync } = require('node:fs');
const { setTimeout: sleep } = require('node:timers/promises');
const { isOfBroadcast } = require('./scenario');

/** Follows the file in which every process notes what it logs and renders. */
function followJournal(file) {
  const descriptor = openSync(file, 'a+');
  const entries = [];
  const rendered = new Set();
  const begun = new Set();
  const reached = new Set();
  const waiting = new Map();
  let unfinished = '';

  const timer = setInterval(() => {
    const lines = (unfinished + readFileSync(descriptor, 'utf8')).split('\n');
    unfinished = lines.pop();
    for (const entry of lines.map((line) => JSON.parse(line))) {
      entries.push(entry);
      if (entry.text !== 'rendered') continue;
      rendered.add(entry.message);
      waiting.get(entry.message)?.();
      (isOfBroadcast(entry.message) ? reached : begun).add(entry.message.split('/')[0]);
    }
  }, 20);

  return {
    entries,
    /** The people who have had a drip rendered. */
    begun,
    /** The people who have had the broadcast rendered. */
    reached,
    /** Resolves once the message has been rendered. Only one caller may wait for each message. */
    whenRendered: (message) =>
      new Promise((resolve) => (rendered.has(message) ? resolve() : waiting.set(message, resolve))),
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
