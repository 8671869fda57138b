import { createHmac, timingSafeEqual } from 'node:crypto';
import { z } from 'zod';
import { getDrips } from '@/lib/drips';

const paymentSchema = z.object({ userId: z.string(), cents: z.number() });

/** The payment provider's webhook. Put your provider's own check of the signature in place of `isSigned`. */
export async function POST(request: Request): Promise<Response> {
  const body = await request.text();
  if (!isSigned(body, request.headers.get('x-signature'))) return new Response(null, { status: 403 });
  const { userId, cents } = paymentSchema.parse(JSON.parse(body));
  const drips = await getDrips();
  return Response.json(await drips.track(userId, 'paid', { cents }));
}

function isSigned(body: string, signature: string | null): boolean {
  const secret = process.env.PAYMENTS_SECRET;
  if (!secret || !signature) return false;
  const expected = createHmac('sha256', secret).update(body).digest();
  const given = Buffer.from(signature, 'hex');
  return given.length === expected.length && timingSafeEqual(given, expected);
}
