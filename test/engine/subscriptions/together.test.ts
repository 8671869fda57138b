// Where clicks, renames, goals and moved dates meet.

import { z } from 'zod';
import {
  branch,
  type Campaign,
  defineCampaign,
  defineConfig,
  defineMessage,
  drip,
  email,
  split,
} from '../../../src';
import { createTestKit, type TestKit } from '../../../src/testing';

const mira = { id: '42', email: 'mira@example.com' };
const send = email({ subject: 'Hello', html: '<a href="https://acme.example/plans">Plans</a>' });
const defaults = { email: { tracking: { clicks: true } } };

let kit: TestKit;
afterEach(() => kit?.close());

const configOf = (campaign: Campaign) => defineConfig({ campaigns: [campaign] });
const start = async (campaign: Campaign) =>
  (kit = await createTestKit(configOf(campaign), { now: '2027-01-04T12:00Z' }));
const sent = () => kit.outbox.map((message) => message.drip);

describe('a click on a drip that is renamed', () => {
  const trial = (id: string, event: string) =>
    defineCampaign({
      id: 'trial',
      defaults,
      goal: { event, within: '5d' },
      drips: [
        drip(id, { formerly: id === 'old' ? [] : ['old'], send }),
        drip('offer', { after: { event, within: '3d' }, delay: '1d', send }),
        branch('interest', {
          delay: '2d',
          choose: ({ events }) => (events[event] ? 'keen' : 'cold'),
          paths: { keen: [drip('call', { send })], cold: [] },
        }),
      ],
    });

  test.each([
    ['before', 'clicked:new'],
    ['before', 'clicked:old'],
    ['after', 'clicked:new'],
    ['after', 'clicked:old'],
  ])('counts if it came %s the rename, as %s', async (when, event) => {
    await start(trial('old', 'clicked:old'));
    await kit.subscribe('trial', mira);
    if (when === 'before') await kit.click(kit.outbox[0]);
    await kit.deploy(configOf(trial('new', event)));
    if (when === 'after') await kit.click(kit.outbox[0]);
    await kit.advance('5d');

    expect(sent()).toEqual(['old', 'offer', 'call']);
    expect((await kit.stats('trial')).goal).toEqual({ event, people: 1, converted: 1 });
  });
});

describe('a webinar that moves after its last reminder', () => {
  const webinar = defineCampaign({
    id: 'webinar',
    data: z.object({ startsAt: z.string() }),
    endOn: ['cancelled'],
    drips: [drip('soon', { on: ({ data }) => data.startsAt, before: '1d', repeatIfMoved: true, send })],
  });
  const whileOptedOut = async () => {
    await kit.unsubscribe('webinar', '42');
    await kit.track('42', 'cancelled');
    await kit.resubscribe('webinar', '42');
  };

  test.each<[string, number, () => Promise<unknown>]>([
    ['another event', 2, () => kit.track('42', 'logged-in')],
    ['an endOn event', 1, () => kit.track('42', 'cancelled')],
    ['a call of end', 1, () => kit.end('webinar', '42')],
    ['an endOn event during an opt-out', 1, whileOptedOut],
  ])('after %s, makes %i reminders in all', async (_, reminders, act) => {
    await start(webinar);
    await kit.subscribe('webinar', mira, { data: { startsAt: '2027-01-06T12:00Z' } });
    await kit.advance('25h');
    await act();
    await kit.update('webinar', '42', { data: { startsAt: '2027-01-13T12:00Z' } });
    await kit.advance('10d');

    expect(sent()).toHaveLength(reminders);
    expect(await kit.status('webinar', '42')).toMatchObject({ state: 'completed' });
  });
});

test('the same date, written in another way, repeats nothing', async () => {
  const data = z.object({ startsAt: z.string() });
  await start(
    defineCampaign({
      id: 'webinar',
      data,
      drips: [drip('soon', { on: ({ data }) => data.startsAt, before: '1d', repeatIfMoved: true, send })],
    }),
  );
  await kit.subscribe('webinar', mira, { data: { startsAt: '2027-01-09T12:00Z' } });
  await kit.sendNow('webinar', '42');
  await kit.update('webinar', '42', { data: { startsAt: '2027-01-09T12:00' } });
  await kit.advance('10d');
  expect(sent()).toEqual(['soon']);
});

test('render says what is missing when a campaign and a message are mixed up', async () => {
  const campaigns = [defineCampaign({ id: 'trial', drips: [drip('welcome', { send })] })];
  kit = await createTestKit(defineConfig({ campaigns, messages: [defineMessage({ id: 'receipt', send })] }));
  await expect(kit.render('trial', mira)).rejects.toThrow(
    'name a drip of the campaign "trial" (known: "welcome")',
  );
  await expect(kit.render('receipt', '42')).rejects.toThrow('a person comes next, such as { id: "42" }');
});

test('a link with a space or a quote has the same destination in the text as in the HTML', async () => {
  const urls = ['https://acme.example/?q=Mira Berg', 'https://acme.example/it’s', 'https://acme.example/a)b'];
  const secret = 'https://acme.example/login?token=abc&name=Mira Berg';
  const html = `${urls.map((url) => `<a href="${url}">Go</a>`).join(' ')} <a href="${secret}" data-no-track>In</a>`;
  await start(
    defineCampaign({ id: 'a', defaults, drips: [drip('a', { send: email({ subject: 'A', html }) })] }),
  );
  await kit.subscribe('a', mira);

  const [message] = kit.outbox;
  const links = (part = '') => part.match(/\/click\/[\w-]+/g);
  expect(links(message?.text)).toHaveLength(3);
  expect(links(message?.text)).toEqual(links(message?.channel === 'email' ? message.html : ''));
  expect(message?.text).toContain(`[${secret}]`);
});

test.each<[string, () => unknown]>([
  ['goal: expected an event and a time', () => defineCampaign({ id: 'a', drips: [], goal: 'paid' as never })],
  [
    'split "s": weights: expected a number for each path',
    () => defineCampaign({ id: 'a', drips: [split('s', { paths: { a: [] }, weights: [1] as never })] }),
  ],
  [
    'branch "b": choose: expected a function; paths: expected',
    () => defineCampaign({ id: 'a', drips: [branch('b', undefined as never)] }),
  ],
  [
    'Config: exclusive: expected lists',
    () => createTestKit(defineConfig({ exclusive: ['a', 'b'] as never })),
  ],
])('an option of the wrong shape says "%s"', async (message, define) => {
  await expect(Promise.resolve().then(define)).rejects.toThrow(message);
});
