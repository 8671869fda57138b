import { textResponse } from './responses';

/** Several times the longest text that Twilio can forward. */
const BODY_LIMIT = 64 * 1024;

export const tooLarge = (): Response =>
  textResponse(413, `The body is over the limit of ${BODY_LIMIT / 1024} KiB`);

/**
 * The text fields of a urlencoded or multipart body, or undefined if it is over the limit.
 * Any other body has no fields: a one-click POST counts whatever a mailbox provider puts in it.
 */
export async function readForm(request: Request): Promise<URLSearchParams | undefined> {
  const body = await readBody(request);
  if (!body) return undefined;
  const type = request.headers.get('content-type') ?? '';
  if (!/^multipart\/form-data/i.test(type)) return new URLSearchParams(body.toString());

  const fields = new URLSearchParams();
  const parts = await new Response(body, { headers: { 'content-type': type } }).formData().catch(() => []);
  for (const [name, value] of parts) if (typeof value === 'string') fields.append(name, value);
  return fields;
}

async function readBody(request: Request): Promise<Buffer | undefined> {
  if (Number(request.headers.get('content-length')) > BODY_LIMIT) return undefined;
  const chunks: Uint8Array[] = [];
  let size = 0;
  // Cancelling would cut the connection before the refusal had gone out.
  for await (const chunk of request.body?.values({ preventCancel: true }) ?? []) {
    size += (chunk as Uint8Array).length;
    if (size > BODY_LIMIT) return undefined;
    chunks.push(chunk as Uint8Array);
  }
  return Buffer.concat(chunks);
}
