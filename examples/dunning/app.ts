import type { Subscriber } from 'slowdrip';
import type { Client } from 'slowdrip/client';
import type { events } from './slowdrip.config';

/** A billing provider's webhook, once its signature has been checked. */
export interface Webhook {
  id: string;
  type: 'invoice.payment_failed' | 'invoice.paid' | 'invoice.voided';
  customer: Subscriber;
  invoice: { id: string; number: string; cents: number; payUrl: string };
}

/** Webhooks may come twice and in any order. If this throws, answer with an error, so that the provider tries again. */
export async function webhookReceived(drips: Client<typeof events>, webhook: Webhook): Promise<void> {
  const { id: key, ...invoice } = webhook.invoice;
  // The key names the invoice, not the customer. The id makes a second delivery count for nothing.
  const options = { key, id: webhook.id };
  switch (webhook.type) {
    case 'invoice.payment_failed':
      await drips.track(webhook.customer, 'payment_failed', invoice, options);
      break;
    case 'invoice.paid':
      await drips.track(webhook.customer, 'invoice_paid', {}, options);
      break;
    case 'invoice.voided':
      await drips.track(webhook.customer, 'invoice_voided', {}, options);
  }
}

export async function signedUp(drips: Client<typeof events>, customer: Subscriber): Promise<void> {
  await drips.track(customer, 'signed_up');
}
