import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Client as Postgres } from 'pg';
import { createClient } from 'slowdrip/client';
import { createHandler } from 'slowdrip/http';
import { startTwilio } from '../../dist/cli/dev/twilio';
import { person } from '../support/app';
import { needs } from '../support/needs';
import { startPostgres } from '../support/postgres';
import { deleted, incoming, messages, post, type Site, startSite } from '../support/site';
import { until } from '../support/wait';

let site: Site;

describe('on SQLite', () => {
  beforeAll(async () => void (site = await startSite({ keepBodies: true })));
  afterAll(() => site.stop());
  // The files' own bytes, so that free pages and the write-ahead log are searched too.
  consentSuite(async () =>
    readdirSync(site.folder)
      .map((name) => readFileSync(join(site.folder, name), 'latin1'))
      .join(),
  );
});

needs('postgres')('on Postgres', () => {
  let postgres: Awaited<ReturnType<typeof startPostgres>>;
  beforeAll(async () => {
    postgres = await startPostgres();
    site = await startSite({ databaseUrl: postgres.url, keepBodies: true });
  });
  afterAll(async () => {
    await site.stop();
    await postgres.stop();
  });
  consentSuite(async () => {
    const client = new Postgres(postgres.url);
    await client.connect();
    const { rows } = await client.query("select schema_to_xml('public', true, false, '')::text as dump");
    await client.end();
    return rows[0].dump;
  });

  test('answers 503 while the store is down, whether or not it had been opened, and recovers', async () => {
    const { link, id } = await site.reader();
    const fresh = createHandler(site.configWith());
    const click = () => fresh(new Request(`http://internal${link}`, post()));
    await site.request(link);
    await postgres.restart(async () => {
      expect((await click()).status).toBe(503);
      expect((await site.request(link, post())).status).toBe(503);
      expect((await site.twilio('/twilio/inbound', incoming('+12025550199', 'STOP'))).status).toBe(503);
    });
    expect((await click()).status).toBe(200);
    expect(await site.state('tips', id)).toBe('unsubscribed');
    await fresh.close();
  });
});

function consentSuite(rawStore: () => Promise<string>) {
  test('one click opts out of one campaign, once, under any id and letter case', async () => {
    const { who, id, email, link } = await site.reader();
    await site.drips.subscribe('offers', who);
    const answers = await Promise.all([1, 2, 3].map(() => site.request(link, post())));

    expect(answers.map(({ status }) => status)).toEqual([200, 200, 200]);
    expect([await site.state('tips', id), await site.state('offers', id)]).toEqual([
      'unsubscribed',
      'active',
    ]);
    const again = await site.drips.subscribe('tips', person({ email: email.toUpperCase() }));
    expect(again.outcome).toBe('opted-out');
    for (const whom of [{ subscriberId: id }, { address: email }, { address: who.phone }])
      expect(await site.drips.suppress.history(whom)).toMatchObject([
        { change: 'add', scope: 'campaign:tips', source: 'link', reason: 'one-click unsubscribe' },
      ]);
  });

  test('stop everything passes transactional campaigns by, and its undo lifts nothing else', async () => {
    const { who, id, email, phone, link } = await site.reader();
    for (const campaign of ['offers', 'billing']) await site.drips.subscribe(campaign, who);
    const states = () => Promise.all(['tips', 'offers', 'billing'].map((name) => site.state(name, id)));
    await site.request(link, post({ action: 'unsubscribe', campaign: 'offers' }));
    await site.request(link, post({ action: 'stop-all' }));
    expect(await states()).toEqual(['unsubscribed', 'unsubscribed', 'active']);

    await site.drips.suppress.add({ address: email, kind: 'bounce' });
    await site.drips.suppress.add({ address: email, kind: 'complaint' });
    await site.twilio('/twilio/inbound', incoming(phone, 'STOP'));
    await site.request(link, post({ action: 'resubscribe' }));
    expect(await states()).toEqual(['unsubscribed', 'unsubscribed', 'active']);
    const answer = await site.request(link, post({ action: 'resume-all' }));
    const page = await site.request(link + answer.headers.get('location'));

    expect(await page.text()).toContain('still blocked');
    expect(await states()).toEqual(['active', 'unsubscribed', 'active']);
    expect(await site.suppressions(email)).toEqual([
      'campaign:offers unsubscribe',
      'channel:email bounce',
      'channel:email complaint',
    ]);
    expect(await site.suppressions(phone)).toContain('channel:sms stop');
  });

  test('an address alone is suppressed on its channel, even for transactional mail, until lifted', async () => {
    const who = person();
    const report = { address: who.email.toUpperCase(), kind: 'bounce', source: 'postmark' } as const;
    expect(await site.drips.suppress.add(report)).toEqual({ changed: true });
    expect(await site.drips.suppress.add(report)).toEqual({ changed: false });
    expect(await site.drips.deliverNow(messages.receipt, who)).toMatchObject({ status: 'skipped' });
    expect(await site.drips.deliverNow(messages.code, who)).toMatchObject({ status: 'sent' });

    expect(await site.drips.suppress.lift({ address: who.email, kind: 'stop' })).toEqual({ changed: false });
    expect(await site.drips.suppress.lift({ address: who.email })).toEqual({ changed: true });
    expect(await site.drips.deliverNow(messages.receipt, who)).toMatchObject({ status: 'sent' });
    expect(await site.drips.suppress.history({ subscriberId: who.id })).toMatchObject([
      { change: 'add', kind: 'bounce', source: 'postmark', address: who.email },
      { change: 'lift', source: 'api' },
    ]);
  });

  test("lifting an address's marketing opt-out frees the person who made it", async () => {
    const who = person();
    await site.drips.subscribe('offers', who);
    await site.drips.suppress.add({ subscriberId: who.id });
    expect(await site.state('offers', who.id)).toBe('unsubscribed');
    await site.drips.suppress.lift({ address: who.email, scope: 'marketing' });
    expect(await site.state('offers', who.id)).toBe('active');
    expect((await site.drips.suppress.list({ subscriberId: who.id })).items).toEqual([]);
  });

  test('suppressing a person covers an address that only loadSubscriber knows', async () => {
    const { id, email } = person();
    const client = await createClient(site.configWith({ loadSubscriber: () => ({ email }) }));
    await client.suppress.add({ subscriberId: id }).finally(client.close);
    expect((await site.drips.subscribe('offers', person({ email }))).outcome).toBe('opted-out');
    expect((await site.drips.suppress.list({ subscriberId: id })).items).toContainEqual(
      expect.objectContaining({ address: email }),
    );
  });

  test("a person's list shows all that a lift would take, even by an address that only loadSubscriber knows", async () => {
    const { id, email } = person();
    await site.drips.suppress.add({ address: email, scope: 'marketing' });
    const client = await createClient(site.configWith({ loadSubscriber: () => ({ email }) }));
    const { items } = await client.suppress.list({ subscriberId: id }).finally(client.close);
    expect(items).toMatchObject([{ address: email }]);
  });

  test('pages of the list hold each suppression once', async () => {
    const { items } = await site.drips.suppress.list({ limit: 1000 });
    const paged = [];
    let after: string | undefined;
    do {
      const page = await site.drips.suppress.list({ limit: 2, after });
      paged.push(...page.items);
      after = page.next;
    } while (after);
    expect(items.length).toBeGreaterThan(4);
    expect(paged).toEqual(items);
  });

  test('START lifts a STOP and nothing else, and does not count again when replayed', async () => {
    const { phone } = person();
    const start = incoming(phone, ' Start ');
    await site.drips.suppress.add({ address: phone, kind: 'bounce' });
    await site.drips.suppress.add({ address: phone, scope: 'marketing' });
    await site.twilio('/twilio/inbound', incoming(phone, 'STOP'));
    await site.twilio('/twilio/inbound', start);
    expect(await site.suppressions(phone)).toEqual(['channel:sms bounce', 'marketing manual']);

    await site.twilio('/twilio/inbound', incoming(phone, 'STOP'));
    await site.twilio('/twilio/inbound', start);
    expect(await site.suppressions(phone)).toContain('channel:sms stop');
  });

  async function sentText({ dropped = false } = {}) {
    const who = person();
    if (dropped) site.providers.drop(who.phone);
    await site.drips.deliverNow(messages.code, who);
    const row = async () => (await site.drips.messages({ subscriberId: who.id })).items[0]!;
    const { id, providerId = 'SM1' } = await row();
    const report = (MessageStatus: string, more: object = {}, path = `/twilio/status?id=${id}`) =>
      site.twilio(path, { MessageSid: providerId, To: who.phone, MessageStatus, ...more });
    return { ...who, row, report };
  }

  test('delivery only moves forward', async () => {
    const { row, report } = await sentText();
    const seen = [];
    for (const status of ['sent', 'queued', 'novel', 'delivered', 'sent', 'undelivered']) {
      expect((await report(status)).status).toBe(200);
      seen.push((await row()).delivery);
    }
    expect(seen).toEqual(['sent', 'sent', 'sent', 'delivered', 'delivered', 'delivered']);
    await report('read', { MessageSid: 'SM-of-an-earlier-attempt' });
    expect((await row()).delivery).toBe('delivered');
    await report('read', {}, '/twilio/status');
    expect((await row()).delivery).toBe('read');
  });

  test('a report settles an uncertain text', async () => {
    const { row, report } = await sentText({ dropped: true });
    expect((await row()).status).toBe('uncertain');
    await report('delivered');
    expect(await row()).toMatchObject({ status: 'sent', delivery: 'delivered', providerId: 'SM1' });
  });

  test.each([
    ['delivered', 'sent', 'afterSend'],
    ['undelivered', 'uncertain', 'onError'],
    ['failed', 'failed', 'onError'],
  ])(
    'a report of %s that comes before the answer is lost leaves the text %s',
    async (MessageStatus, status, hook) => {
      const who = person();
      const hooks = [];
      const config = site.configWith({
        afterSend: () => hooks.push('afterSend'),
        onError: () => hooks.push('onError'),
      });
      const provider = await startTwilio({
        async onMessage(_, hangUp) {
          const { id } = (await site.drips.messages({ subscriberId: who.id })).items[0]!;
          await site.twilio(`/twilio/status?id=${id}`, { MessageSid: 'SM2', MessageStatus });
          hangUp();
        },
      });
      process.env.TWILIO_BASE_URL = provider.url;
      const client = await createClient(config);
      await client
        .deliverNow(messages.code, who)
        .finally(() => Promise.all([client.close(), provider.stop()]));
      Object.assign(process.env, site.providers.env);
      expect((await site.drips.messages({ subscriberId: who.id })).items).toMatchObject([
        { status, delivery: MessageStatus },
      ]);
      expect(hooks).toEqual([hook]);
    },
  );

  test.each([
    ['30005', []],
    ['30006', ['channel:sms bounce']],
    ['21610', ['channel:sms stop']],
    ['30003', []],
    ['30007', []],
  ])('error %s leaves %j, and a repeat of it adds nothing', async (ErrorCode, suppressions) => {
    const { phone, report } = await sentText();
    await report('undelivered', { ErrorCode });
    expect(await site.suppressions(phone)).toEqual(suppressions);
    for (const kind of ['bounce', 'stop'] as const) await site.drips.suppress.lift({ address: phone, kind });
    await report('undelivered', { ErrorCode });
    expect(await site.suppressions(phone)).toEqual([]);
  });

  test('forget leaves no trace but the opt-out, which outlives the secret', async () => {
    const zelda = { id: 'zelda:1%', name: 'Zelda Q', email: 'Zelda@example.com', phone: '+12025550177' };
    const { link } = await site.reader(zelda, 'once');
    await site.bare.workflow.getHandle('drip:once:zelda%3A1%25').result();
    await site.drips.subscribe('once', zelda, { restart: true });
    await until(() => site.providers.to(zelda.email).length === 2);
    await site.drips.subscribe('offers', zelda, { key: 'zelda-cart', data: { note: 'zelda '.repeat(3000) } });
    await site.bare.workflow.getHandle('drip:offers:zelda%3A1%25:zelda-cart').signal('pause', 'zelda asked');
    await until(
      async () => (await site.drips.status('offers', zelda.id, { key: 'zelda-cart' }))?.state === 'paused',
    );
    await site.drips.deliverLater(messages.receipt, zelda, { delay: '1d', data: { of: 'zelda' } });
    const waiting = (await site.drips.messages({ subscriberId: zelda.id, status: 'scheduled' })).items[0]!;
    await site.drips.unsubscribe('tips', zelda.id, { reason: 'Zelda rang' });
    await site.twilio('/twilio/inbound', incoming(zelda.phone, 'STOP'));
    const friend = person();
    await site.drips.subscribe('offers', friend);
    await site.drips.deliverNow(messages.copied, friend, { data: { cc: zelda.email } });

    const traces = /zelda|2025550177/i;
    const runs = await until(async () => {
      const theirs = [];
      for await (const { workflowId, runId } of site.bare.workflow.list())
        if (traces.test(workflowId) || workflowId.includes(waiting.id))
          theirs.push(site.bare.workflow.getHandle(workflowId, runId));
      return theirs.length === 4 && theirs;
    }, 'four runs to be listed');
    expect(await rawStore()).toMatch(traces);
    expect(await site.drips.forget(zelda.id)).toEqual({ subscriptions: 3, messages: 3 });

    expect(traces.exec(await rawStore())?.[0]).toBeUndefined();
    for (const run of runs) await deleted(run);
    expect(await site.drips.forget(zelda.id)).toEqual({ subscriptions: 0, messages: 0 });
    expect(await (await site.request(link, post())).text()).toContain('erased');
    expect(await site.state('offers', friend.id)).toBe('active');
    expect((await site.drips.messages({ subscriberId: friend.id })).items).toMatchObject([
      { to: [friend.email] },
    ]);

    const rotated = await createClient(site.configWith({ secret: 'the second secret' }));
    expect((await rotated.subscribe('tips', person({ email: 'zelda@example.com' }))).outcome).toBe(
      'opted-out',
    );
    expect((await rotated.subscribe('tips', person({ id: zelda.id }))).outcome).toBe('opted-out');
    expect(await site.suppressions(zelda.phone)).toContain('channel:sms stop');
    await rotated.close();
  });

  test('forget by address covers every id that has had it, and an address with none', async () => {
    const email = 'yorick@example.com';
    for (const id of ['yorick-1', 'yorick-2']) await site.drips.subscribe('offers', { id, email });
    await site.drips.suppress.add({ address: 'yorick@old.example', reason: 'yorick is unknown' });
    expect(await site.drips.forget({ address: 'Yorick@example.com' })).toMatchObject({ subscriptions: 2 });
    await site.drips.forget({ address: 'yorick@old.example' });
    expect(/yorick/.exec(await rawStore())?.[0]).toBeUndefined();
    expect(await site.suppressions('yorick@old.example')).toEqual(['channel:email manual']);
  });
}
