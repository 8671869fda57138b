// Webhooks on real parts: mail sent over SMTP, Temporal, Postgres and Node's HTTP server.

import { once } from 'node:events';
import { createServer, type IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { createHandler, toNodeHandler } from 'slowdrip/http';
import { gate, logOf } from '../../support/faults';
import { needs } from '../../support/needs';
import { startPostgres } from '../../support/postgres';
import { incoming, signed as byTwilio, type Site, startSite } from '../../support/site';
import { runSql } from '../../support/sql';
import { until } from '../../support/wait';
import { type About, type Kind, type Provider, senders, webhookSettings } from './senders';

const signed = (name: Provider, kind: Kind, about: About, more = {}) => ({
  method: 'POST',
  ...senders[name].sign({ ...senders[name].event(kind, about, Date.now()), ...more }, Date.now()),
});

needs('postgres')('webhooks for mail sent over SMTP, on Postgres', () => {
  let postgres: Awaited<ReturnType<typeof startPostgres>>;
  let site: Site;
  const onDelivery = jest.fn();
  const toldOf = (id: string) =>
    onDelivery.mock.calls.map(([news]) => news).filter(({ subscriber }) => subscriber.id === id);
  const deliveryOf = async (id: string) => (await logOf(site, id))[0].delivery;

  beforeAll(async () => {
    postgres = await startPostgres();
    site = await startSite({ databaseUrl: postgres.url, email: { webhooks: webhookSettings() }, onDelivery });
  });
  afterAll(async () => {
    await site.stop();
    await postgres.stop();
  });

  test("a complaint or a STOP is refused by a server whose store is not the workers'", async () => {
    const { email: to, phone } = await site.reader();
    const stray = createHandler(site.configWith({ databaseUrl: 'file:other.db' }));
    const statusAt = async (path: string, init: RequestInit) =>
      (await stray(new Request(`http://internal${path}`, init))).status;
    const statuses = [
      await statusAt('/webhooks/postmark', signed('postmark', 'complaint', { to, providerId: 'theirs' })),
      await statusAt('/twilio/inbound', byTwilio('/twilio/inbound', incoming(phone, 'STOP'))),
    ];
    await stray.close();
    expect(statuses).toEqual([503, 503]);
    expect(site.logs.filter(({ text }) => /^Answered 503.*belongs to store/.test(text))).toHaveLength(2);
  });

  test.each(['mailgun', 'sendgrid', 'postmark'] as const)(
    '%s names the message by what it read in the headers',
    async (name) => {
      const { id, email: to } = await site.reader();
      const [{ headers }] = site.providers.to(to);
      const request = {
        mailgun: signed(name, 'complaint', { to, providerId: headers['message-id'].slice(1, -1) }),
        sendgrid: signed(
          name,
          'complaint',
          { to, providerId: 'theirs' },
          { 'smtp-id': headers['message-id'] },
        ),
        postmark: signed(name, 'complaint', {
          to,
          providerId: 'theirs',
          ourId: headers['x-pm-metadata-slowdrip_id'],
        }),
      }[name];
      const responses = await Promise.all([1, 2, 3].map(() => site.request(`/webhooks/${name}`, request)));
      expect(responses.map(({ status }) => status)).toEqual([200, 200, 200]);
      expect(await site.state('tips', id)).toBe('unsubscribed');
      await until(() => toldOf(id).length > 0, 'the hook');
      expect(toldOf(id)).toMatchObject([{ delivery: 'complained', drip: 'first' }]);
    },
  );

  test('a write that fails is answered 503 and leaves nothing, and the retry is taken', async () => {
    const { id, email: to } = await site.reader();
    const request = signed('mailgun', 'hard', { to });
    await runSql(postgres.url, 'alter table slowdrip_suppression_changes rename to away');
    const response = await site.request('/webhooks/mailgun', request);
    await runSql(postgres.url, 'alter table away rename to slowdrip_suppression_changes');
    expect([response.status, await deliveryOf(id), await site.suppressions(to)]).toEqual([
      503,
      undefined,
      [],
    ]);
    expect((await site.request('/webhooks/mailgun', request)).status).toBe(200);
    expect([await deliveryOf(id), await site.suppressions(to)]).toEqual([
      'bounced',
      ['channel:email bounce'],
    ]);
  });

  test('a slow hook does not hold up the answer', async () => {
    const { email: to } = await site.reader();
    const slow = gate();
    onDelivery.mockImplementationOnce(slow.pass);
    expect((await site.request('/webhooks/resend', signed('resend', 'delivered', { to }))).status).toBe(200);
    await slow.reached;
    slow.open();
  });

  test("Twilio's report reaches the same hook", async () => {
    const who = { id: 'texted', phone: '+12025550166' } as const;
    await site.drips.subscribe('texts', who);
    const { sid } = await until(() => site.providers.to(who.phone)[0], 'the text');
    const [{ id }] = await logOf(site, who.id);
    const fields = { MessageSid: sid, To: who.phone, MessageStatus: 'undelivered', ErrorCode: '30034' };
    await site.twilio(`/twilio/status?id=${id}`, fields);
    await site.twilio(`/twilio/status?id=${id}`, fields);
    expect(toldOf(who.id)).toMatchObject([
      { channel: 'sms', delivery: 'undelivered', deliveryCode: '30034', badAddress: false },
    ]);
  });

  test.each([
    [true, 200],
    [false, 403],
  ])('behind a JSON parser (keeps the bytes: %s) the answer is %i', async (keeps, status) => {
    const listener = toNodeHandler(site.handler);
    const server = createServer(async (incoming: IncomingMessage, outgoing) => {
      const bytes = await buffer(incoming);
      listener(
        Object.assign(incoming, { body: JSON.parse(bytes.toString()) }, keeps && { rawBody: bytes }),
        outgoing,
      );
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const { headers, ...request } = signed('sendgrid', 'opened', { to: 'a@example.com' });
    const response = await fetch(
      `http://127.0.0.1:${(server.address() as AddressInfo).port}/webhooks/sendgrid`,
      {
        ...request,
        headers: { ...headers, 'content-type': 'application/json' },
      },
    );
    server.close().closeAllConnections();
    expect(response.status).toBe(status);
    expect(site.logs.some(({ text }) => text.includes('mount the handler ahead'))).toBe(!keeps);
  });
});
