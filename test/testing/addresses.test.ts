import { defineCampaign, drip, email, sms } from 'slowdrip';
import { matchers } from 'slowdrip/testing';
import { mira, useKits } from '../support/kit';

expect.extend(matchers);

const kitFor = useKits();
const [ada, bo, cy] = ['ada@example.com', 'bo@example.com', 'cy@example.com'];
const common = { from: 'Acme <hello@example.com>', subject: 'Hello', text: 'Hello' };
const campaign = defineCampaign({
  id: 'c',
  drips: [
    drip('both', { send: email({ ...common, to: [`Ada <${ada}>`, bo], cc: 'boss@example.com' }) }),
    drip('one', { send: email({ ...common, to: cy }) }),
    drip('text', { send: sms({ from: '+12025550199', text: 'Hello' }) }),
  ],
});

test('matchers take addresses as a message does', async () => {
  const kit = await kitFor(campaign);
  await kit.subscribe(campaign, mira);

  expect(kit).toHaveSentEmail({ to: [bo, ada], times: 1 });
  expect(kit).toHaveSentEmail({ to: { name: 'Ada', address: ada }, cc: ['BOSS@example.com'], bcc: [] });
  expect(kit).toHaveSentEmail({ from: 'hello@example.com', times: 2 });
  expect(kit).toHaveSentEmail({ from: common.from });
  for (const wrong of [
    { to: [ada, cy] },
    { to: [] },
    { from: ada },
    { from: 'Other <hello@example.com>' },
    { cc: ada },
  ])
    expect(kit).not.toHaveSentEmail(wrong);

  expect(kit).toHaveSentSms({ from: '+1 (202) 555-0199', to: mira.phone });
  expect(kit).not.toHaveSentSms({ from: mira.phone });

  expect(() => expect(kit).toHaveSentEmail({ from: ada })).toThrow('from Acme <hello@example.com>');
  expect(() => expect([]).not.toHaveSentEmail({ to: /ada/ as never })).toThrow('is not an address');
});
