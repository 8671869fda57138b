import type { Subscriber } from 'slowdrip';
import type { Client } from 'slowdrip/client';
import { appointment } from './campaign';

export interface Booking {
  id: string;
  patient: Subscriber;
  startsAt: Date;
  dentist: string;
}

export async function booked(drips: Client, { id, patient, startsAt, dentist }: Booking): Promise<void> {
  await drips.subscribe(appointment, patient, { key: id, data: { startsAt, dentist } });
}

/** Starts afresh, since `update` would move only the reminders that have not yet gone. */
export async function rescheduled(drips: Client, booking: Booking): Promise<void> {
  const { id, patient, startsAt, dentist } = booking;
  await drips.track(patient.id, 'rescheduled', undefined, { key: id });
  await drips.subscribe(appointment, patient, { key: id, data: { startsAt, dentist }, restart: true });
}

export async function cancelled(drips: Client, { id, patient }: Booking): Promise<void> {
  await drips.track(patient.id, 'cancelled', undefined, { key: id });
}
