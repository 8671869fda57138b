import { defineConfig } from 'slowdrip';
import { z } from 'zod';
import { dunning, invoice, tips } from './campaign';

export const events = {
  signed_up: z.object({}),
  payment_failed: invoice,
  invoice_paid: z.object({}),
  invoice_voided: z.object({}),
};

export default defineConfig({
  campaigns: [dunning, tips],
  events,
  // Nobody gets tips while they are being asked for money.
  exclusive: [['dunning', 'tips']],
  email: { from: 'Ledgerly <billing@ledgerly.example>' },
  templates: { filters: { money: (cents: number) => `$${(cents / 100).toFixed(2)}` } },
});
