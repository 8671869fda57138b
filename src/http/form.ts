import { textResponse } from './responses';

/** Several times the longest text that Twilio can forward. */
const BODY_LIMIT = 64 * 1024;

export const tooLarge = (limit = BODY_LIMIT): Response =>
  textResponse(413, `The body is over the limit of ${limit / 1024} KiB`);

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

/** The body's bytes, or undefined if there are more than `limit`. */
export async function readBody(request: Request, limit = BODY_LIMIT): Promise<Buffer | undefined> {
  if (Number(request.headers.get('content-length')) > limit) return undefined;
  const chunks: Uint8Array[] = [];
  let size = 0;
  // Cancelling would cut the connection before the refusal had gone out.
  for await (const chunk of request.body?.values({ preventCancel: true }) ?? []) {
    size += (chunk as Uint8Array).length;
    if (size > limit) return undefined;
    chunks.push(chunk as Uint8Array);
  }
  return Buffer.concat(chunks);
}
