import { defineCampaign, drip, email } from 'slowdrip';
import { type App, person, startApp } from '../../support/app';
import { smtpServer } from '../../support/channels';
import { answer, dsn, refusal } from '../../support/mails';
import { until } from '../../support/wait';

const hello = email({ subject: 'Hello', text: 'Hello' });
const sales = defineCampaign({
  id: 'sales',
  endOn: ['reply'],
  drips: [drip('hello', { send: hello }), drip('later', { delay: '3d', send: hello })],
});

let app: App;
let acceptance = '';
beforeAll(async () => {
  const { url } = await smtpServer({
    onData: (stream, _session, done) => void stream.resume().on('end', () => done(null, acceptance)),
  });
  app = await startApp({ campaigns: [sales], email: { transport: url } });
});
afterAll(() => app.stop());

/** Someone whose first message the relay accepted with these words, and that message's id. */
async function acceptedWith(words: string) {
  acceptance = words;
  const who = person();
  await app.drips.subscribe(sales, who);
  const { id } = await until(async () =>
    (await app.drips.messages({ subscriberId: who.id })).items.find(({ status }) => status === 'sent'),
  );
  return { who, id };
}

const matched = async (mail: string) => (await app.drips.receive(mail)).message?.id;

test.each([
  ['Ok: queued as Zk3vQ8sLTn2xW7pYb1RcHg', 'Zk3vQ8sLTn2xW7pYb1RcHg'],
  ['Ok: queued as 4F2A81C03D7', '20270301120000.4F2A81C03D7'],
  ['OK id=1tQx7B-0004Zk-2m', 'E1tQx7B-0004Zk-2m'],
])('after "%s", a reply to %s ends the campaign', async (words, reference) => {
  const { who, id } = await acceptedWith(words);
  expect(await matched(answer(`${reference}0`, who.email))).toBeUndefined();
  expect(await matched(answer(reference, who.email))).toBe(id);
  await app.reaches('sales', who.id, 'ended');
});

test("a bounce that quotes the relay's id suppresses the address", async () => {
  const { who } = await acceptedWith('Ok 0102018f3a7c9b1e-5d2c8e1a-000000');
  const { suppressed } = await app.drips.receive(dsn('0102018f3a7c9b1e-5d2c8e1a-000000', refusal(who.email)));
  expect(suppressed).toEqual([who.email]);
});

test('an id that could be guessed needs the address too, and a counter is never enough', async () => {
  const long = await acceptedWith('Ok: queued as Hq7LmT2vXc9RbN4sKd8WyA');
  expect(await matched(answer('Hq7LmT2vXc9RbN4sKd8WyA', 'alias@example.com'))).toBe(long.id);
  await acceptedWith('Ok: queued as 5A3B92D14E8');
  expect(await matched(answer('5A3B92D14E8', 'alias@example.com'))).toBeUndefined();
  const { who } = await acceptedWith('Ok: queued as 17');
  expect(await matched(answer('17', who.email))).toBeUndefined();
});
