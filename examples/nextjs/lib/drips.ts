import { type Client, createClient } from 'slowdrip/client';
import config from '@/slowdrip.config';

let opening: Promise<Client> | undefined;

/** Opens the client at the first request, so that `next build` needs no store. A failure is tried again. */
export function getDrips(): Promise<Client> {
  return (opening ??= createClient(config).catch((error: unknown) => {
    opening = undefined;
    throw error;
  }));
}
