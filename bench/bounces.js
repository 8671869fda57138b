// Scores the reading of incoming mail on labelled samples: node bench/bounces.js <folder> [labels file]
// The labels file (default: labels.tsv in the folder) has a file name, a tab and a label on each line.
// The labels are bad-address, not-bad-address, complaint and auto-reply.
const { readFileSync } = require('node:fs');
const { join } = require('node:path');
const { inspectMail } = require('../dist/engine/inbound/receive');

async function main(folder, labels = join(folder, 'labels.tsv')) {
  const samples = [];
  for (const line of readFileSync(labels, 'utf8').trim().split(/\r?\n/)) {
    const [file, label] = line.split('\t');
    const { kind, badAddress, status } = await inspectMail(readFileSync(join(folder, file)));
    const bad = label === 'bad-address';
    const rightKind = kind === (label.endsWith('bad-address') ? 'bounce' : label);
    samples.push({ bad, badAddress, rightKind });
    if (!rightKind || bad !== badAddress)
      console.log(`${file}: labelled ${label}, read as ${kind}, badAddress ${badAddress}, status ${status}`);
  }
  const score = (title, among, test) =>
    console.log(`${title}: ${among.filter(test).length} of ${among.length}`);
  const suppresses = ({ badAddress }) => badAddress;
  score(
    'Bad addresses found',
    samples.filter(({ bad }) => bad),
    suppresses,
  );
  score(
    'Others taken for bad',
    samples.filter(({ bad }) => !bad),
    suppresses,
  );
  score('Right kind', samples, ({ rightKind }) => rightKind);
}

if (process.argv[2]) void main(...process.argv.slice(2));
else {
  console.error('Usage: node bench/bounces.js <folder> [labels file]');
  process.exitCode = 1;
}
