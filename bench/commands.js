// Whole processes, timed from outside.
const { writeFileSync } = require('node:fs');
const { join } = require('node:path');
const { createTestKit } = require('slowdrip/testing');
const { CLI, CONFIG, withRig } = require('./rig');
const { person } = require('./sides/message');

const PEOPLE = 3000;

exports.enrolment = (options, side) =>
  withRig(options, async (rig) => {
    // A worker has been and gone, so the search attributes are registered, and each start carries them.
    await (await rig.start([CLI, 'worker', '--config', CONFIG])).stop();
    const list = join(rig.folder, 'list.csv');
    writeFileSync(
      list,
      ['id,name,email', ...Array.from({ length: PEOPLE }, (_, n) => Object.values(person(n)).join(','))].join(
        '\n',
      ),
    );
    const took = await rig.time(
      side === 'import'
        ? [CLI, 'import', 'weekly', list, '--config', CONFIG]
        : [require.resolve('./sides/bare-starts'), PEOPLE],
    );
    return { perSecond: (PEOPLE * 1000) / took };
  });

exports.startUp = (options) =>
  withRig(options, async (rig) => {
    const began = performance.now();
    const worker = await rig.start([CLI, 'worker', '--config', CONFIG]);
    const ready = performance.now() - began;
    await worker.stop();
    return {
      worker: ready,
      plan: await rig.time([CLI, 'plan', 'weekly', '--config', CONFIG]),
      help: await rig.time([CLI, '--help']),
    };
  });

exports.kitYear = async (campaign) => {
  const kit = await createTestKit(require(CONFIG));
  const began = performance.now();
  await kit.subscribe(campaign, { ...person(0), timeZone: 'Europe/Oslo' });
  await kit.advance('1y');
  const ms = performance.now() - began;
  await kit.close();
  return { ms, messages: kit.outbox.length };
};
