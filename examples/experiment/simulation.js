// Plays a month of sign-ups. The chances below are the truth, which the results have to find.
const { trial } = require('./campaign');

const DAYS = 30;
/** The chance of upgrading, by the path of `pitch`. The path of `subject` makes no difference. */
const UPGRADES = { nothing: 0.05, short: 0.06, story: 0.14 };
const CLICKS = 0.15;

/** A seeded generator, so that every run tells the same story. */
let state = 20270104;
const random = () => (state = (state * 48271) % 0x7fffffff) / 0x7fffffff;

/** `kit` is a test kit, or anything with its calls. */
exports.simulate = async (kit, signUpsPerDay) => {
  const idsOf = (day) => Array.from({ length: day < 0 ? 0 : signUpsPerDay }, (_, n) => `user-${day}-${n}`);
  for (let day = 0; day < DAYS; day++) {
    for (const id of idsOf(day)) await kit.subscribe(trial, { id, email: `${id}@example.com` });
    await kit.advance('1d');

    for (const message of kit.outbox.splice(0)) {
      if (random() < CLICKS)
        await kit.click(message, `https://acme.example/${random() < 0.7 ? 'pricing' : 'tour'}`);
    }
    // People make up their minds on the fifth day of their trial.
    for (const id of idsOf(day - 3)) {
      const { path } = (await kit.status(trial, id)).paths.find(({ branch }) => branch === 'pitch');
      if (random() < UPGRADES[path]) await kit.track(id, 'upgraded');
    }
  }
};
