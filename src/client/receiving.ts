import { types } from 'node:util';
import { z } from 'zod';
import { options, validate } from '../core/validate';
import type { Received } from '../engine/inbound/receive';
import type { Runtime } from '../engine/runtime';
import { assertSameStore } from '../engine/same-store';

export interface ReceivingCalls {
  /** Takes one raw email: a bounce, a complaint, an auto-reply or a reply. With `dryRun`, only says which. */
  receive(email: string | Uint8Array, options?: { dryRun?: boolean }): Promise<Received>;
}

const emailSchema = z.custom<string | Uint8Array>(
  (value) => typeof value === 'string' || types.isUint8Array(value),
  'expected a raw email, as a string or bytes',
);
const optionsSchema = options({ dryRun: z.boolean().optional() });

export function receivingCalls(runtime: Runtime): ReceivingCalls {
  return {
    async receive(email, given) {
      const raw = Buffer.from(validate(emailSchema, email, 'receive()', 'invalid-input'));
      const { dryRun } = validate(optionsSchema, given ?? {}, 'receive()', 'invalid-input');
      if (!dryRun) await assertSameStore(runtime);
      const { inspectMail, receiveMail } = await import('../engine/inbound/receive');
      return dryRun ? inspectMail(raw) : receiveMail(runtime, raw);
    },
  };
}
