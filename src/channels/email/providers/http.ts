// One POST to a provider, with no retry and no redirect.

import type { PreparedRequest } from './provider';

const LONGEST_REPLY = 64_000;

export function postJson(url: string, headers: Record<string, string>, fields: object): PreparedRequest {
  return post(url, { ...headers, 'Content-Type': 'application/json' }, new Blob([JSON.stringify(fields)]));
}

export async function postForm(
  url: string,
  headers: Record<string, string>,
  form: FormData,
): Promise<PreparedRequest> {
  const encoded = new Response(form);
  const type = encoded.headers.get('content-type') ?? '';
  return post(url, { ...headers, 'Content-Type': type }, await encoded.blob());
}

function post(url: string, headers: Record<string, string>, body: Blob): PreparedRequest {
  return {
    bytes: body.size,
    async send(signal) {
      const response = await fetch(url, {
        method: 'POST',
        headers: {
          Accept: 'application/json',
          'User-Agent': 'slowdrip',
          'Content-Length': String(body.size),
          ...headers,
        },
        // fetch repeats a request that is answered with 421, unless its body is a stream.
        body: body.stream(),
        duplex: 'half',
        // Following a 307 would post the message, and the key, a second time.
        redirect: 'manual',
        signal,
      });
      const { status, ok } = response;
      const text = await readStart(response);
      return { status, ok, headers: response.headers, text, json: fieldsIn(text) };
    },
  };
}

/** The start of a response's body. The status has settled the outcome, so a body that breaks off is no error. */
async function readStart({ body }: Response): Promise<string> {
  let bytes = Buffer.alloc(0);
  try {
    for await (const chunk of (body ?? []) as AsyncIterable<Uint8Array>) {
      bytes = Buffer.concat([bytes, chunk]);
      if (bytes.length > LONGEST_REPLY) break;
    }
  } catch {
    // What has arrived is returned below.
  }
  return bytes.toString();
}

function fieldsIn(text: string): Record<string, unknown> {
  try {
    return Object(JSON.parse(text)) as Record<string, unknown>;
  } catch {
    return {};
  }
}
