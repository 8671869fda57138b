import { split } from 'slowdrip';
import { drawPath } from '../../../dist/core/campaign/draw';
import { at, campaignOf, day, days } from '../../support/branches';
import { configOf, mira, outcomes, useKits } from '../../support/kit';

const kitFor = useKits();
const pitch = (more = {}, id = 'pitch') =>
  split(id, {
    delay: '2d',
    paths: { nothing: [], short: [at('short', 0)], story: [at('story', 3)] },
    ...more,
  });
const only = (path) => ({ weights: { nothing: 0, short: 0, story: 0, [path]: 1 } });
const people = Array.from({ length: 30 }, (_, n) => ({ id: `p${n}`, email: `p${n}@example.com` }));
const pathsOf = async (kit) =>
  (await kit.subscriptions({ campaign: 'c' })).items.map(({ paths }) => paths?.[0].path);

describe('the draw', () => {
  const draws = (written, campaign = 'c') => {
    const [parsed] = campaignOf([written]).parsed.dripsAndBranches;
    return Array.from({ length: 9000 }, (_, n) => drawPath(campaign, parsed, String(n)));
  };
  const share = (paths, path) => paths.filter((one) => one === path).length / paths.length;

  test('follows the weights, which are equal by default', () => {
    const weighted = draws(pitch({ weights: { nothing: 10, short: 90, story: 0 } }));
    expect(Math.abs(share(weighted, 'nothing') - 0.1)).toBeLessThan(0.015);
    expect(share(weighted, 'story')).toBe(0);
    const equal = draws(pitch());
    for (const path of ['nothing', 'short', 'story'])
      expect(Math.abs(share(equal, path) - 1 / 3)).toBeLessThan(0.02);
  });

  test('is independent between splits and between campaigns, and survives a rename', () => {
    const first = draws(pitch());
    for (const other of [draws(pitch({}, 'other')), draws(pitch(), 'other')])
      expect(
        Math.abs(
          share(
            other.map((path, n) => path === first[n]),
            true,
          ) -
            1 / 3,
        ),
      ).toBeLessThan(0.02);
    expect(draws(pitch({ formerly: ['pitch'] }, 'renamed'))).toEqual(first);
  });
});

test('everyone is placed, the holdout gets nothing, and another store places them alike', async () => {
  const [kit, other] = [await kitFor(campaignOf([pitch()])), await kitFor(campaignOf([pitch()]))];
  for (const one of [kit, other]) {
    for (const person of people) await one.subscribe('c', person);
    await one.advance('10d');
  }
  const paths = await pathsOf(kit);
  const expected = { nothing: [], short: ['short@2'], story: ['story@5'] };
  expect(new Set(paths)).toEqual(new Set(Object.keys(expected)));
  expect(people.map(({ id }) => days(kit, id))).toEqual(paths.map((path) => expected[path]));
  expect((await kit.messages()).items).toHaveLength(paths.filter((path) => path !== 'nothing').length);
  expect(await pathsOf(other)).toEqual(paths);
});

test('new weights move nobody who is placed, even under another key', async () => {
  const kit = await kitFor(campaignOf([pitch(only('story'))]));
  await kit.subscribe('c', mira);
  await kit.advance('3d');
  await kit.deploy(configOf(campaignOf([pitch(only('short'))])));
  await kit.refuel('c');
  await kit.subscribe('c', mira, { key: 'second' });
  await kit.subscribe('c', people[0]);
  await kit.advance('10d');
  expect([days(kit), days(kit, 'p0')]).toEqual([['story@5', 'story@8'], ['short@5']]);
});

test('a split put in behind people places only those for whom some path has a drip ahead', async () => {
  const kit = await kitFor(campaignOf([at('last', 30)]));
  await kit.subscribe('c', mira);
  await kit.advance('3d');
  await kit.subscribe('c', people[0]);
  await kit.advance('3d');
  await kit.deploy(configOf(campaignOf([pitch(only('short')), at('last', 30)])));
  await kit.refuel('c');
  expect([await pathsOf(kit), await outcomes(kit, 'mira')]).toEqual([[undefined, 'short'], {}]);
  await kit.refuel('c', { catchUp: true });
  expect((await kit.status('c', 'mira')).paths).toEqual([{ branch: 'pitch', path: 'short', at: day(6) }]);
  expect(days(kit)).toEqual(['short@6']);
});
