import { randomUUID } from 'node:crypto';
import type { WorkflowHandle } from '@temporalio/client';
import { type Config, defineCampaign, defineChannel, defineMessage, drip, email, sms } from 'slowdrip';
import { createHandler } from 'slowdrip/http';
import twilio from 'twilio';
import { person, startApp } from './app';
import { until } from './wait';

export const PUBLIC_URL = 'https://acme.example/drips';

const mail = (id: string, delay = '0s') => drip(id, { delay, send: email({ subject: id, text: 'Hello' }) });

const campaigns = [
  defineCampaign({ id: 'tips', name: 'Weekly tips', drips: [mail('first'), mail('second', '1d')] }),
  defineCampaign({ id: 'offers', name: 'Offers & <deals>', drips: [mail('offer', '1d')] }),
  defineCampaign({ id: 'billing', transactional: true, drips: [mail('invoice', '1d')] }),
  defineCampaign({ id: 'once', drips: [mail('only')] }),
  defineCampaign({
    id: 'texts',
    endOn: ['reply'],
    drips: [drip('hi', { send: sms({ text: 'Hi' }) }), mail('more', '1d')],
  }),
];

const push = defineChannel({ name: 'push', address: ({ id }) => `Device ${id}`, deliver() {} });

export const messages = {
  ping: defineMessage({ id: 'ping', send: push({}) }),
  code: defineMessage({ id: 'code', send: sms({ text: 'Code' }) }),
  receipt: defineMessage({ id: 'receipt', send: email({ subject: 'receipt', text: 'Thanks' }) }),
  copied: defineMessage({
    id: 'copied',
    send: email({ subject: 'copied', text: 'Thanks', cc: ({ data }) => String(data.cc) }),
  }),
};

export const post = (fields: Record<string, string> = { 'List-Unsubscribe': 'One-Click' }): RequestInit => ({
  method: 'POST',
  body: new URLSearchParams(fields),
});

/** A request as Twilio signs it, for the public address. */
export function signed(path: string, fields: Record<string, string>, token = 'test-token'): RequestInit {
  const signature = twilio.getExpectedTwilioSignature(token, PUBLIC_URL + path, fields);
  return { ...post(fields), headers: { 'x-twilio-signature': signature } };
}

export const incoming = (From: string, Body: string, more: object = {}) => ({
  From,
  Body,
  MessageSid: `SM${randomUUID()}`,
  ...more,
});

export const deleted = (run: WorkflowHandle) =>
  until(
    () =>
      run.describe().then(
        () => false,
        ({ name }) => name === 'WorkflowNotFoundError',
      ),
    `${run.workflowId} to be deleted`,
  );

export type Site = Awaited<ReturnType<typeof startSite>>;

/** An app with its public routes. */
export async function startSite(config: Config = {}) {
  const app = await startApp(
    {
      campaigns,
      messages: Object.values(messages),
      publicUrl: PUBLIC_URL,
      secret: 'the first secret',
      ...config,
    },
    { worker: false },
  );
  // One connection, so that a message can be held up behind another.
  app.providers.env.SMTP_URL += '?maxConnections=1';
  await app.startWorker();
  const handler = createHandler(app.configWith());
  const request = (path: string, init?: RequestInit) => handler(new Request(`http://internal${path}`, init));
  return {
    ...app,
    handler,
    request,
    twilio: (path: string, fields: Record<string, string>) => request(path, signed(path, fields)),
    state: async (campaign: string, id: string) => (await app.drips.status(campaign, id))?.state,
    suppressions: async (address: string) =>
      (await app.drips.suppress.list({ address })).items.map(({ scope, kind }) => `${scope} ${kind}`).sort(),
    /** Someone who has had a campaign's first email, with the path of the link in it. */
    async reader(details: object = {}, campaign = 'tips') {
      const who = person(details);
      await app.drips.subscribe(campaign, who);
      const { text } = await until(() => app.providers.to(who.email)[0], 'the first email');
      await until(async () => (await app.drips.status(campaign, who.id))?.sent === 1, 'it to be recorded');
      return { ...who, who, link: /\/unsubscribe\/\w+/.exec(text ?? '')![0] };
    },
    async stop() {
      await handler.close();
      await app.stop();
    },
  };
}
