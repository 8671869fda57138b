import { type Config, defineCampaign, drip, email, sms } from 'slowdrip';
import { createWorker } from 'slowdrip/worker';
import { type App, quietSdk, startApp } from '../support/app';
import { smtpServer } from '../support/channels';
import { makeProject } from '../support/cli';
import { apiServer } from '../support/mail-apis';
import { dsn, refusal } from '../support/mails';
import { enrol, tally, useRigs } from '../support/rig';
import { until } from '../support/wait';

const rigFor = useRigs();
const hello = { subject: 'Hi', text: 'Hello' };
const news = defineCampaign({ id: 'news', drips: [drip('a', { send: email(hello) })] });

/** An SMTP server that counts logins, and takes the passwords in `good`. */
async function relay(...good: string[]) {
  const logins: string[] = [];
  const server = await smtpServer({
    onAuth({ username, password = '' }, _, done) {
      logins.push(password);
      done(good.includes(password) ? null : new Error('5.7.8 Username and Password not accepted'), {
        user: username,
      });
    },
  });
  return {
    ...server,
    logins,
    good,
    urlFor: (pass: string) => `smtp://apikey:${pass}@127.0.0.1:${server.port}`,
  };
}

test("one tenant's wrong password stops nobody else's mail, even at the same relay and user name", async () => {
  const smtp = await relay('right');
  const send = email({
    ...hello,
    smtp: ({ subscriber }) => smtp.urlFor(subscriber.id < 'p30' ? 'wrong' : 'right'),
  });
  const tenants = defineCampaign({ id: 'tenants', drips: [drip('a', { send })] });
  const rig = await rigFor({ campaigns: [tenants] });
  await enrol(rig, tenants, 23, 10);
  await rig.advance();
  expect(await tally(rig)).toEqual({ retrying: 20, sent: 3 });
  expect(smtp.logins.filter((pass) => pass === 'wrong')).toHaveLength(5);
});

describe('on Temporal', () => {
  let app: App;
  let cleanUps: (() => unknown)[] = [];
  afterEach(async () => {
    for (const cleanUp of cleanUps) await cleanUp();
    cleanUps = [];
    await app.stop();
  });

  /** An app with its CLI, whose worker is started later, so that all its messages are due at once. */
  async function start(config: Config) {
    app = await startApp({ defaults: { retry: { initial: '1s', max: '2s' } }, ...config }, { worker: false });
    const source = `const { defineCampaign, defineConfig, drip, email } = require('slowdrip');
      const drips = [drip('a', { send: email(${JSON.stringify(hello)}) })];
      module.exports = defineConfig({ campaigns: [defineCampaign({ id: 'news', drips })], email: { from: 'a@acme.example' } });`;
    const cli = makeProject({ 'slowdrip.config.js': source }, app.env);
    cleanUps.push(cli.remove);
    return {
      cli,
      async doctor(name: string) {
        const { stdout } = await cli.run(['doctor', '--json']);
        const { status, detail } = JSON.parse(stdout).checks.find(
          ({ check }: { check: string }) => check === name,
        );
        return `${status}: ${detail}`;
      },
      async work() {
        await quietSdk();
        const worker = await createWorker(app.configWith(), { metrics: true });
        void worker.run();
        cleanUps.push(() => worker.stop());
        return worker;
      },
    };
  }

  const allAre = (status: string, count: number) =>
    until(async () => (await tally(app.drips))[status] === count);

  test('a wrong password costs a few logins, shows in other processes, and all go once it is mended', async () => {
    const smtp = await relay();
    const { doctor, work } = await start({
      campaigns: [news],
      email: { transport: smtp.urlFor('hunter22') },
    });
    await enrol(app.drips, news, 30);
    const worker = await work();
    await allAre('retrying', 30);
    // Five failures open the breaker, and each of the other nine connections may be logging in by then.
    expect(smtp.logins.length).toBeLessThan(20);
    expect(await worker.metrics()).toMatch(
      /^slowdrip_breaker_open\{channel="email",transport="smtp:.*"\} 1$/m,
    );
    const finding = await doctor('breakers');
    expect(finding).toMatch(/^warning: The breaker of smtp:.*Password not accepted/);
    expect(finding).not.toContain('hunter22');

    smtp.good.push('hunter22');
    await allAre('sent', 30);
    expect(smtp.arrived).toHaveLength(30);
  });

  test("an outage of Twilio costs no more uncertain texts than its connections, and the probes'", async () => {
    const twilio = await apiServer({ status: 503, body: { message: 'Unavailable' } });
    const texts = defineCampaign({ id: 'texts', drips: [drip('a', { send: sms({ text: 'Hello' }) })] });
    const { work } = await start({ campaigns: [texts], sms: { baseUrl: twilio.url, maxConnections: 5 } });
    await enrol(app.drips, texts, 25);
    await work();
    const { uncertain } = await until(async () => {
      const counts = await tally(app.drips);
      return counts.uncertain + counts.retrying === 25 && counts;
    });
    expect(uncertain).toBeLessThanOrEqual(7);
  });

  test('the commands pause and resume a campaign, and the brake shows in doctor and the metrics', async () => {
    const { cli, doctor, work } = await start({ campaigns: [news], brake: { bounces: 0.05 } });
    expect((await cli.run(['pause-campaign', 'news', '--reason', 'typo'])).stdout).toMatch(
      /^"news" is paused \(typo\)/,
    );
    const worker = await work();
    await enrol(app.drips, news, 100);
    await allAre('scheduled', 100);
    expect((await cli.run(['status', 'news', 'p0'])).stdout).toContain('the campaign to be resumed: typo');
    expect(await cli.json('resume-campaign', 'news')).toMatchObject({ paused: false, changed: true });
    await allAre('sent', 100);

    for (const { id, subscriberId } of (await app.drips.messages({ limit: 10 })).items)
      await app.drips.receive(dsn(id, refusal(`${subscriberId}@example.com`)));
    expect(await doctor('campaigns')).toMatch(/^failed: The brake paused "news".*10 of 100 emails bounced/);
    expect(await worker.metrics()).toContain('slowdrip_campaign_paused{campaign="news",by="brake"} 1');
  });
});
