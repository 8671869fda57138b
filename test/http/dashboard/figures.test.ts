import { defineCampaign, drip, periodical } from 'slowdrip';
import { countSends } from '../../../dist/store/reports/stats';
import { makeProject } from '../../support/cli';
import { mail } from '../../support/kit';
import { inBothStores, openSite, rowsOf, textOf } from './site';

const course = (...drips: Parameters<typeof defineCampaign>[0]['drips']) =>
  defineCampaign({ id: 'course', timeZone: 'America/New_York', drips });
const weekly = periodical('weekly', { start: '3d', every: '1d', times: 2, send: mail() });
const last = drip('last', { delay: '20d', send: mail() });
const original = course(
  drip('welcome', { send: mail() }),
  drip('tips', { delay: '2d', when: ({ subscriber }) => subscriber.id !== 'skipper', send: mail() }),
  weekly,
  last,
);

/** Six people subscribe at 23:30 in New York, two days before its clocks go forward. */
async function sixPeople(databaseUrl: string) {
  const site = await openSite({ campaigns: [original], databaseUrl }, '2027-03-13T04:30:00Z');
  for (const id of ['plain', 'skipper', 'leaver', 'pauser', 'failed', 'uncertain'])
    await site.drips.subscribe(original, { id, email: `${id}@example.com` });
  await site.run();
  await site.drips.unsubscribe(original, 'leaver');
  await site.drips.pause(original, 'pauser');
  await site.run('2027-03-18T12:00:00Z');
  return site;
}

function figuresIn(databaseUrl: () => string): void {
  let site: Awaited<ReturnType<typeof openSite>>;
  const campaignRows = async () => rowsOf(await site.page('?page=campaign&id=course'));
  beforeAll(async () => void (site = await sixPeople(databaseUrl())));
  afterEach(() => site.deploy({}));
  afterAll(() => site.close());

  test('the funnel counts outcomes and opt-outs by drip, and who waits where', async () => {
    expect(await campaignRows()).toEqual([
      'welcome email 4 0 1 1 1',
      'tips email 1 1 1 1 0',
      'weekly email, repeats 4 0 2 2 0',
      'last email 0 0 0 0 0',
      'tips 0 1',
      'last 4 0',
    ]);
    const overview = await site.page('');
    expect(rowsOf(overview)).toEqual(['course 6 subscriptions 4 0 1 9']);
    expect(textOf(overview)).toContain('4 failed · 4 uncertain');
  });

  test("days are the campaign's own, across a change of its clocks", async () => {
    expect(textOf(await site.page('?page=campaign&id=course&days=7'))).toContain(
      'Mar 12 4 Mar 13 0 Mar 14 1 Mar 15 2 Mar 16 2 Mar 17 0 Mar 18 0',
    );
  });

  test('a year of sends is counted for a campaign with hundreds of drips', async () => {
    const drips = ['welcome', ...Array.from({ length: 200 }, (_, n) => `day-${n}`)];
    const midnights = Array.from({ length: 366 }, (_, n) => Date.UTC(2026, 2, 14 + n));
    const counts = await countSends(site.runtime.store, 'course', drips, midnights);
    expect(counts).toEqual([...Array(364).fill(0), 4]);
  });

  test('a renamed drip keeps its figures, and a removed drip or campaign is still shown', async () => {
    const renamed = [
      drip('hello', { formerly: ['welcome'], send: mail() }),
      drip('goodbye', { formerly: ['last'], delay: '20d', send: mail() }),
    ];
    site.deploy({ campaigns: [course(...renamed, weekly)] });
    expect(await campaignRows()).toEqual([
      'hello email 4 0 1 1 1',
      'goodbye email 0 0 0 0 0',
      'weekly email, repeats 4 0 2 2 0',
      'tips removed 1 1 1 1 0',
      'goodbye 4 0',
      'tips 0 1',
    ]);
    expect(rowsOf(await site.page('?page=messages&campaign=course&drip=hello&status=sent'))).toHaveLength(4);
    expect(rowsOf(await site.page('?page=people&campaign=course&drip=goodbye'))).toHaveLength(4);

    site.deploy({ campaigns: [] });
    expect(rowsOf(await site.page(''))).toEqual(['course removed 6 subscriptions 4 0 1 9']);
    expect(await campaignRows()).toContain('welcome removed 4 0 1 1 1');
    expect(textOf(await site.page('?page=person&id=plain'))).toContain('Nothing is planned');
  });

  test('every list pages through each row once, though their times are all equal', async () => {
    const crowd = defineCampaign({ id: 'crowd', drips: [drip('one', { send: mail() }), last] });
    site.deploy({ campaigns: [original, crowd] });
    const ids = Array.from({ length: 53 }, (_, n) => `n${n}`);
    for (const id of ids) await site.drips.subscribe(crowd, { id, email: `${id}@example.com` });
    await site.run();

    for (const list of [
      '?page=people&campaign=crowd',
      '?page=messages&status=sent&campaign=crowd&drip=one',
    ]) {
      const first = await site.page(list);
      const second = await site.page(/rel="next" href="(.*?)"/.exec(first)![1].replaceAll('&amp;', '&'));
      expect(rowsOf(second)).toHaveLength(3);
      expect(second).not.toContain('Next page');
      expect(
        rowsOf(first + second)
          .map((row) => /n\d+/.exec(row)![0])
          .sort(),
      ).toEqual([...ids].sort());
    }
  });
}

inBothStores(figuresIn);

test('stats prints the same figures, and dashboard serves them only behind a password', async () => {
  const project = makeProject({
    'slowdrip.config.js': `
      const { defineCampaign, defineConfig, drip, email } = require('slowdrip');
      const drips = [drip('welcome', { send: email({ subject: 'Hello', text: 'Hello' }) })];
      module.exports = defineConfig({ campaigns: [defineCampaign({ id: 'course', drips })] });`,
  });
  await (await sixPeople(`file:${project.folder}/.slowdrip/slowdrip.db`)).close();
  const password = 'a long enough password';
  const server = project.start(['dashboard', '--port', '0', '--json'], {
    SLOWDRIP_DASHBOARD_PASSWORD: password,
  });
  const ready = new Promise((resolve) => server.child.stdout.once('data', resolve));
  try {
    const [stats, closed] = await Promise.all([
      project.run(['stats']),
      project.run(['dashboard', '--port', '0']),
    ]);
    expect(stats.stdout).toMatch(/^welcome +email +4 +0 +1 +1 +1\ntips +\(removed\) +1 +1 +1 +1 +0$/m);
    expect(stats.stdout).toMatch(
      /^total +active +paused +completed +ended +unsubscribed\n6 +4 +1 +0 +0 +1$/m,
    );
    expect(closed).toMatchObject({ code: 1, stderr: expect.stringContaining('SLOWDRIP_DASHBOARD_PASSWORD') });

    await Promise.race([ready, server.exited]);
    const { url } = JSON.parse(server.output.stdout);
    expect((await fetch(url)).status).toBe(401);
    const headers = { authorization: `Basic ${btoa(`:${password}`)}` };
    const page = await fetch(`${url}/?page=campaign&id=course`, { headers });
    expect(rowsOf(await page.text())).toContain('welcome email 4 0 1 1 1');
  } finally {
    server.child.kill();
    await server.exited;
    project.remove();
  }
});
