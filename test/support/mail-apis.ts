// Local stand-ins for the providers' HTTP APIs, and what a test must know of each provider to read its requests.

import { createServer, type IncomingHttpHeaders, type ServerResponse } from 'node:http';
import { devNull } from 'node:os';
import { simpleParser } from 'mailparser';
import addressparser from 'nodemailer/lib/addressparser';
import { listen } from './channels';

/** Keeps the AWS SDK from finding anything of the machine's own. */
export const AWS_ISOLATION = {
  AWS_CONFIG_FILE: devNull,
  AWS_SHARED_CREDENTIALS_FILE: devNull,
  AWS_EC2_METADATA_DISABLED: 'true',
  AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: 'true',
};
Object.assign(process.env, AWS_ISOLATION);

/** SendGrid's SDK warns of a key with another prefix. */
export const KEY = 'SG.test-key-0123456789abcdef';
export const THEIR_ID = '49a3999c-0ce1-4ea6-ab68-afcd6dc2e794';

export interface ApiRequest {
  path: string;
  headers: IncomingHttpHeaders;
  body: Buffer;
}

export interface ApiReply {
  status: number;
  headers?: Record<string, string>;
  body?: object | string;
}

type Behaviour = ApiReply | ((response: ServerResponse) => unknown);

/** A server that records each request. It behaves as each of `first` says in turn, and then as `usual` says. */
export async function apiServer(usual: Behaviour, first: Behaviour[] = []) {
  const requests: ApiRequest[] = [];
  const server = createServer(async (request, response) => {
    const body = Buffer.concat(await request.toArray().catch(() => []));
    const behaviour = first[requests.length] ?? usual;
    requests.push({ path: request.url ?? '', headers: request.headers, body });
    if (typeof behaviour === 'function') return behaviour(response);
    const text = typeof behaviour.body === 'object' ? JSON.stringify(behaviour.body) : behaviour.body;
    response
      .writeHead(behaviour.status, { 'content-type': 'application/json', ...behaviour.headers })
      .end(text);
  });
  return { url: `http://127.0.0.1:${await listen(server)}`, requests };
}

export const jsonOf = ({ body }: ApiRequest) => JSON.parse(body.toString());

export const formOf = ({ body, headers }: ApiRequest) =>
  new Response(new Uint8Array(body), {
    headers: { 'content-type': headers['content-type'] ?? '' },
  }).formData();

type Box = { name: string; address: string };
type Fields = Record<string, string>;

/** A request's message, in terms that are the same for every provider. */
export interface Carried {
  from: Box[];
  to: Box[];
  cc: Box[];
  replyTo: Box[];
  /** Everyone who gets the message. */
  envelope: string[];
  subject?: string;
  text?: string;
  html?: string;
  /** Each header as `lower-case-name: value`. */
  headers: string[];
  files: { filename?: string; type: string; cid?: string; content: string }[];
  /** What travels as `slowdrip_id`. */
  id: string;
}

const boxes = (given: string | string[] = []) =>
  addressparser([given].flat().join(', '), { flatten: true }) as Box[];
const bare = (...lists: Box[][]) => lists.flat().map(({ address }) => address);
const lines = (entries: [string, unknown][]) =>
  entries.map(([name, value]) => `${name.toLowerCase()}: ${value}`);
const tagged = (pairs: string[][]) => Object.fromEntries(pairs).slowdrip_id;

async function fromMime(raw: Buffer, envelope: string[], id: string): Promise<Carried> {
  const mail = await simpleParser(raw, { keepCidLinks: true });
  const listed = (field: unknown) => (field as { value: Box[] } | undefined)?.value ?? [];
  return {
    from: listed(mail.from),
    to: listed(mail.to),
    cc: listed(mail.cc),
    replyTo: listed(mail.replyTo),
    envelope,
    subject: mail.subject,
    text: mail.text,
    html: mail.html || undefined,
    headers: lines(
      mail.headerLines.map(({ key, line }) => [
        key,
        line
          .slice(key.length + 1)
          .replace(/\r\n/g, '')
          .trim(),
      ]),
    ),
    files: mail.attachments.map(({ filename, contentType, cid, content }) => ({
      filename,
      type: contentType,
      cid,
      content: content.toString('base64'),
    })),
    id,
  };
}

export async function mimeIn(request: ApiRequest): Promise<Buffer> {
  if (!request.path.endsWith('.mime')) return Buffer.from(jsonOf(request).Content.Raw.Data, 'base64');
  return Buffer.from(await ((await formOf(request)).get('message') as Blob).arrayBuffer());
}

interface Api {
  /** The settings, less `baseUrl`. */
  settings: object;
  accepts: ApiReply;
  read(request: ApiRequest): Carried | Promise<Carried>;
}

export const APIS = {
  resend: {
    settings: { apiKey: KEY },
    accepts: { status: 200, body: { id: THEIR_ID } },
    read(request) {
      const {
        from,
        to,
        cc,
        bcc,
        reply_to,
        subject,
        text,
        html,
        headers,
        attachments = [],
        tags,
      } = jsonOf(request);
      return {
        ...{ from: boxes(from), to: boxes(to), cc: boxes(cc), replyTo: boxes(reply_to), subject, text, html },
        envelope: bare(boxes(to), boxes(cc), boxes(bcc)),
        headers: lines(Object.entries(headers)),
        files: attachments.map((file: Fields) => ({
          filename: file.filename,
          type: file.content_type,
          cid: file.content_id,
          content: file.content,
        })),
        id: tagged(tags.map((tag: Fields) => [tag.name, tag.value])),
      };
    },
  },
  postmark: {
    settings: { token: KEY },
    accepts: { status: 200, body: { ErrorCode: 0, Message: 'OK', MessageID: THEIR_ID } },
    read(request) {
      const { From, To, Cc, Bcc, ReplyTo, Headers, Attachments = [], ...rest } = jsonOf(request);
      return {
        ...{ from: boxes(From), to: boxes(To), cc: boxes(Cc), replyTo: boxes(ReplyTo) },
        ...{ subject: rest.Subject, text: rest.TextBody, html: rest.HtmlBody, id: rest.Metadata.slowdrip_id },
        envelope: bare(boxes(To), boxes(Cc), boxes(Bcc)),
        headers: lines(Headers.map(({ Name, Value }: Fields) => [Name, Value])),
        files: Attachments.map((file: Fields) => ({
          filename: file.Name,
          type: file.ContentType,
          cid: file.ContentID?.match(/^cid:(.*)/)?.[1],
          content: file.Content,
        })),
      };
    },
  },
  sendgrid: {
    settings: { apiKey: KEY },
    accepts: { status: 202, headers: { 'x-message-id': THEIR_ID } },
    read(request) {
      const {
        personalizations,
        from,
        subject,
        content,
        headers,
        attachments = [],
        ...rest
      } = jsonOf(request);
      const [{ to, cc, bcc, custom_args }] = personalizations;
      const listed = (given: Fields | Fields[] = []) =>
        [given].flat().map(({ name = '', email }) => ({ name: decoded(name), address: email }));
      const part = (type: string) => content.find((one: Fields) => one.type === type)?.value;
      return {
        ...{
          from: listed(from),
          to: listed(to),
          cc: listed(cc),
          replyTo: listed(rest.reply_to ?? rest.reply_to_list),
        },
        ...{ subject, text: part('text/plain'), html: part('text/html'), id: custom_args.slowdrip_id },
        envelope: bare(listed(to), listed(cc), listed(bcc)),
        headers: lines(Object.entries(headers)),
        files: attachments.map((file: Fields) => ({
          filename: file.filename,
          type: file.type,
          cid: file.content_id,
          content: file.content,
        })),
      };
    },
  },
  mailgun: {
    settings: { apiKey: KEY, domain: 'mg.acme.example' },
    accepts: { status: 200, body: { id: THEIR_ID, message: 'Queued. Thank you.' } },
    async read(request) {
      const form = await formOf(request);
      return fromMime(
        await mimeIn(request),
        form.getAll('to') as string[],
        form.get('v:slowdrip_id') as string,
      );
    },
  },
  ses: {
    settings: { region: 'eu-west-1', credentials: { accessKeyId: 'AKIDTHROWAWAY', secretAccessKey: KEY } },
    accepts: { status: 200, body: { MessageId: THEIR_ID } },
    async read(request) {
      const { Destination, EmailTags } = jsonOf(request);
      const { ToAddresses, CcAddresses = [], BccAddresses = [] } = Destination;
      const id = tagged(EmailTags.map((tag: Fields) => [tag.Name, tag.Value]));
      return fromMime(await mimeIn(request), [...ToAddresses, ...CcAddresses, ...BccAddresses], id);
    },
  },
} satisfies Record<string, Api>;

export type ApiName = keyof typeof APIS;
export const API_NAMES = Object.keys(APIS) as ApiName[];

function decoded(name: string): string {
  return name.replace(/=\?UTF-8\?B\?(.*?)\?= ?/g, (_, base64) => Buffer.from(base64, 'base64').toString());
}

/** The `transport` option for a provider whose API is at `baseUrl`. */
export const transportTo = (name: ApiName, baseUrl: string, more: object = {}) => ({
  [name]: { ...APIS[name].settings, baseUrl, ...more },
});

/** A stand-in for one provider, which accepts every message after behaving as each of `first` says. */
export async function mailApi(name: ApiName, ...first: Behaviour[]) {
  const server = await apiServer(APIS[name].accepts, first);
  return {
    ...server,
    transport: transportTo(name, server.url),
    carried: async (index = 0): Promise<Carried> => APIS[name].read(server.requests[index]!),
  };
}
