import type { Subscriber } from 'slowdrip';
import type { Client } from 'slowdrip/client';
import { trial } from './campaign';

export async function trialStarted(drips: Client, user: Subscriber, seats: number): Promise<void> {
  await drips.subscribe(trial, user, { data: { seats } });
}

export async function firstBoardCreated(drips: Client, userId: string): Promise<void> {
  await drips.track(userId, 'activated');
}

export async function upgraded(drips: Client, userId: string): Promise<void> {
  await drips.track(userId, 'upgraded');
}
