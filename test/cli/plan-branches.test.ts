import { makeProject } from '../support/cli';

const project = makeProject({
  'slowdrip.config.js': `
const { branch, defineCampaign, drip, email, periodical, split } = require('slowdrip');
const send = email({ subject: 'Hi', text: 'Hi' });
const choose = () => { throw new Error('plan must not ask'); };
const pitch = split('pitch', {
  delay: '1d',
  weights: { nothing: 1, short: 3 },
  paths: { nothing: [], short: [drip('short', { delay: '1d', send })] },
});
module.exports = {
  email: { from: 'hello@acme.example' },
  campaigns: [defineCampaign({ id: 'c', drips: [
    drip('welcome', { send }),
    branch('activation', { after: { event: 'activated', within: '3d' }, choose, paths: {
      active: [pitch],
      stuck: [drip('help', { after: 'welcome', delay: '4d', send }), periodical('nudge', { every: '2d', send })],
    } }),
    branch('reply', { after: { event: 'replied' }, choose, paths: { happy: [drip('review', { delay: '2d', send })] } }),
    drip('ending', { delay: '13d', send }),
  ] })],
};`,
});
afterAll(() => project.remove());

const plan = (limit: string) => ['plan', 'c', '--from', '2027-01-01T00:00Z', '--limit', limit];

test.concurrent('plan prints every path, and the limit applies to each', async () => {
  const { stdout } = await project.run(plan('3'));
  expect(
    stdout
      .replace(/\w{3} 2027\S+ \S+/g, '')
      .replace(/ +/g, ' ')
      .split('\n')
      .slice(2, -1)
      .map((line) => line.trim()),
  ).toEqual([
    '● +0s welcome email',
    '◆ +3d activation branch sooner if the event "activated" comes',
    '┌ active path',
    '◆ +4d │ pitch split',
    '│ ┌ nothing path 25% of people; no drips',
    '│ ┌ short path 75% of people',
    '● +5d │ │ short email',
    '┌ stuck path',
    '● +4d │ help email',
    '● +5d │ nudge #0 email',
    '● +7d │ nudge #1 email',
    '⋮ it goes on: raise --limit',
    '● +13d ending email',
    '? reply branch unknown: after the event "replied"',
    '┌ happy path',
    '? │ review email 2d after "reply"',
  ]);
});

test.concurrent(
  'its JSON is one list, which has the paths even of a branch that is beyond the limit',
  async () => {
    const inside = [
      { branch: 'activation', path: 'active' },
      { branch: 'pitch', path: 'short' },
    ];
    expect(await project.json(...plan('3'))).toEqual(
      expect.arrayContaining([
        { drip: 'welcome', at: '2027-01-01T00:00:00.000Z' },
        {
          branch: 'pitch',
          paths: ['nothing', 'short'],
          at: '2027-01-05T00:00:00.000Z',
          inside: inside.slice(0, 1),
        },
        { drip: 'short', at: '2027-01-06T00:00:00.000Z', inside },
      ]),
    );
    expect(await project.json(...plan('1'))).toContainEqual({
      drip: 'short',
      at: null,
      note: '2d after "activation"',
      inside,
    });
  },
);
