import type { Subscriber } from 'slowdrip';
import type { Client } from 'slowdrip/client';
import { onboarding } from './campaign';

export async function signedUp(drips: Client, user: Subscriber, workspace: string): Promise<void> {
  await drips.subscribe(onboarding, user, { data: { workspace } });
}

export async function boardCreated(drips: Client, userId: string, board: string): Promise<void> {
  await drips.track(userId, 'board-created', { board });
}

export async function accountClosed(drips: Client, userId: string): Promise<void> {
  await drips.track(userId, 'account-closed');
}
