import { createTestKit, matchers, type TestKit } from 'slowdrip/testing';
import { signedUp, type Webhook, webhookReceived } from '../../examples/dunning/app';
import config, { type events } from '../../examples/dunning/slowdrip.config';
import { drips } from '../support/kit';

expect.extend(matchers);

const customer = { id: '42', name: 'Mira', email: 'mira@example.com' };
const invoice = { id: 'in_1', number: 'A-1', cents: 4900, payUrl: 'https://ledgerly.example/pay/in_1' };
const failed: Webhook = { id: 'evt_1', type: 'invoice.payment_failed', customer, invoice };
const failedAgain: Webhook = { ...failed, id: 'evt_2' };
const paid: Webhook = { id: 'evt_3', type: 'invoice.paid', customer, invoice };

describe.each(['memory', 'temporal'] as const)('on the %s engine', (engine) => {
  let kit: TestKit<typeof events>;
  beforeEach(async () => {
    kit = await createTestKit(config, { engine });
  });
  afterEach(() => kit.close());

  async function receive(...webhooks: Webhook[]): Promise<void> {
    for (const webhook of webhooks) await webhookReceived(kit, webhook);
  }

  test('an unpaid invoice gets each notice once, however often its webhooks come', async () => {
    await receive(failed, failed);
    await kit.advance('4d');
    await receive(failedAgain, failed);
    await kit.advance('10d');
    await receive(failedAgain);
    await kit.advance('1d');

    expect(drips(kit)).toEqual(['failed', 'reminder', 'last-notice']);
    expect(kit).toHaveSentEmail({ subject: 'Your payment of $49.00 failed', body: invoice.payUrl });
  });

  test("a payment whose webhook comes first spares that invoice, and not the customer's next", async () => {
    await receive(paid, failed, paid, failedAgain);
    await receive({ ...failed, id: 'evt_4', invoice: { ...invoice, id: 'in_2', number: 'A-2' } });
    await kit.advance('10d');

    expect(kit).not.toHaveSentEmail({ body: 'A-1' });
    expect(kit).toHaveSentEmail({ body: 'A-2', times: 3 });
  });

  test('a payment ends the notices, and the tips that waited go on one at a time', async () => {
    await signedUp(kit, customer);
    await receive(failed);
    await kit.advance('5d');
    expect(await kit.status('tips', customer.id)).toMatchObject({ waiting: { for: 'exclusive' } });

    await receive(paid, failedAgain);
    expect(await kit.status('dunning', customer.id, { key: invoice.id })).toHaveEnded('invoice_paid');
    expect(drips(kit)).toEqual(['failed', 'reminder', 'reports']);
    await kit.advance('10d');
    expect(drips(kit)).toEqual(['failed', 'reminder', 'reports', 'sharing']);
  });
});
