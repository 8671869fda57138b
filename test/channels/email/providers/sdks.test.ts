// Each provider's own SDK is given the same message as our transport, and the two requests are compared.

import { SendEmailCommand, SESv2Client } from '@aws-sdk/client-sesv2';
import { Client } from '@sendgrid/client';
import { MailService } from '@sendgrid/mail';
import Mailgun from 'mailgun.js';
import { Models, ServerClient } from 'postmark';
import { Resend } from 'resend';
import { email } from 'slowdrip';
import { setUp } from '../../../support/channels';
import {
  APIS,
  type ApiName,
  type ApiRequest,
  formOf,
  jsonOf,
  KEY,
  mailApi,
  mimeIn,
  transportTo,
} from '../../../support/mail-apis';

const ID = '0123456789abcdef0123456789abcdef';
const LINK = 'https://acme.example/unsubscribe/t';
const content = Buffer.from([1, 2, 255]).toString('base64');
const from = 'Acme <hello@acme.example>';
const to = ['Mira Berg <mira@example.com>', 'omar@example.com'];
const [cc, bcc, replyTo] = ['cc@example.com', 'bcc@example.com', 'help@acme.example'];
const [subject, text, html] = ['Blåbær', `Hei ${LINK}`, `<img src="cid:logo"><a href="${LINK}">Hei</a>`];
const headers = {
  'X-Plan': 'pro',
  'List-Unsubscribe': `<${LINK}>`,
  'List-Unsubscribe-Post': 'List-Unsubscribe=One-Click',
  'X-Slowdrip-Id': ID,
  'X-Auto-Response-Suppress': 'OOF, AutoReply',
  'Message-ID': `<${ID}@acme.example>`,
};

/** Sends the message with our transport and then with `sdk`, to one server. Returns both requests. */
async function requests(
  name: ApiName,
  more: object,
  sdk: (url: string, ours: ApiRequest) => Promise<unknown>,
) {
  const api = await mailApi(name);
  const attachments = [
    { filename: 'logo.png', content, encoding: 'base64' as const, cid: 'logo' },
    { filename: 'invoice.pdf', content, encoding: 'base64' as const },
  ];
  await setUp({ email: { transport: transportTo(name, api.url, more) } }).send(
    email({ from, to, cc, bcc, replyTo, subject, text, html, attachments, headers: { 'X-Plan': 'pro' } }),
    { unsubscribeUrl: LINK, envelope: { id: ID } },
  );
  await sdk(api.url, api.requests[0]!);
  return api.requests as [ours: ApiRequest, theirs: ApiRequest];
}

const essence = (request: ApiRequest, login = 'authorization') => ({
  path: request.path,
  type: request.headers['content-type'],
  login: request.headers[login] ?? `no ${login} in ${request.headers['user-agent']}`,
  body: jsonOf(request),
});

test('Resend', async () => {
  const [ours, theirs] = await requests('resend', {}, (baseUrl) =>
    new Resend(KEY, { baseUrl }).emails.send({
      ...{ from, to, cc: [cc], bcc: [bcc], replyTo: [replyTo], subject, text, html, headers },
      attachments: [
        { filename: 'logo.png', content, contentType: 'image/png', contentId: 'logo' },
        { filename: 'invoice.pdf', content, contentType: 'application/pdf' },
      ],
      tags: [{ name: 'slowdrip_id', value: ID }],
    }),
  );
  expect(essence(ours)).toEqual(essence(theirs));
});

test('Postmark', async () => {
  const [ours, theirs] = await requests('postmark', { stream: 'news' }, (url) => {
    const message = new Models.Message(from, subject, html, text, to.join(', '), cc, bcc, replyTo);
    message.Headers = Object.entries({ ...headers, 'X-PM-KeepID': 'true' }).map(
      ([name, value]) => new Models.Header(name, value),
    );
    message.Attachments = [
      new Models.Attachment('logo.png', content, 'image/png', 'cid:logo'),
      new Models.Attachment('invoice.pdf', content, 'application/pdf'),
    ];
    message.Metadata = { slowdrip_id: ID };
    message.MessageStream = 'news';
    message.TrackLinks = Models.LinkTrackingOptions.None;
    message.TrackOpens = false;
    return new ServerClient(KEY, { useHttps: false, requestHost: new URL(url).host }).sendEmail(message);
  });
  const expected = essence(theirs, 'x-postmark-server-token');
  // The SDK writes null for no content id, where we leave the field out.
  expected.body.Attachments[1].ContentID ??= undefined;
  expect(essence(ours, 'x-postmark-server-token')).toEqual(expected);
  expect(ours.headers.accept).toBe(theirs.headers.accept);
});

test('SendGrid', async () => {
  const [ours, theirs] = await requests('sendgrid', {}, (url) => {
    const [client, service, off] = [new Client(), new MailService(), { enable: false }];
    client.setApiKey(KEY);
    client.setDefaultRequest('baseUrl', url);
    service.setClient(client);
    return service.send({
      ...{ from, replyTo, subject, text, html, headers },
      personalizations: [{ to, cc, bcc, customArgs: { slowdrip_id: ID } }],
      attachments: [
        { filename: 'logo.png', content, type: 'image/png', disposition: 'inline', content_id: 'logo' },
        { filename: 'invoice.pdf', content, type: 'application/pdf', disposition: 'attachment' },
      ],
      trackingSettings: { clickTracking: off, openTracking: off, subscriptionTracking: off },
    });
  });
  expect(essence(ours)).toEqual(essence(theirs));
});

// Mailgun and SES take a finished MIME message, which their SDKs do not build. contract.test.ts reads ours back.

test('Mailgun', async () => {
  const [ours, theirs] = await requests('mailgun', {}, async (url, first) =>
    new Mailgun(FormData).client({ username: 'api', key: KEY, url }).messages.create('mg.acme.example', {
      to: ['mira@example.com', 'omar@example.com', cc, bcc],
      message: await mimeIn(first),
      'v:slowdrip_id': ID,
      'o:tracking': 'no',
    }),
  );
  const read = async (request: ApiRequest) => ({
    path: request.path,
    login: request.headers.authorization,
    fields: [...(await formOf(request))]
      .map(([name, value]) => [name, typeof value === 'string' ? value : 'a file'])
      .sort(),
    mime: (await mimeIn(request)).toString(),
  });
  expect(await read(ours)).toEqual(await read(theirs));
});

test('SES', async () => {
  const [ours, theirs] = await requests('ses', { configurationSet: 'events' }, async (endpoint, first) => {
    const client = new SESv2Client({ ...structuredClone(APIS.ses.settings), endpoint });
    const command = new SendEmailCommand({
      FromEmailAddress: from,
      Destination: {
        ToAddresses: ['mira@example.com', 'omar@example.com'],
        CcAddresses: [cc],
        BccAddresses: [bcc],
      },
      Content: { Raw: { Data: await mimeIn(first) } },
      EmailTags: [{ Name: 'slowdrip_id', Value: ID }],
      ConfigurationSetName: 'events',
    });
    await client.send(command).finally(() => client.destroy());
  });
  const login = expect.stringMatching(
    /^AWS4-HMAC-SHA256 Credential=AKIDTHROWAWAY\/\d{8}\/eu-west-1\/ses\/aws4_request/,
  );
  expect(essence(ours)).toEqual({ ...essence(theirs), login });
});
