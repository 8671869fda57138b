import { createClient } from 'slowdrip/client';
import config from '@/slowdrip.config';

const open = () => createClient(config);
let opening: ReturnType<typeof open> | undefined;

/** Opens the client at the first request, so that `next build` needs no store. A failure is tried again. */
export function getDrips(): ReturnType<typeof open> {
  return (opening ??= open().catch((error: unknown) => {
    opening = undefined;
    throw error;
  }));
}
