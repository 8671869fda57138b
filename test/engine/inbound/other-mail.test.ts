import { defineCampaign, drip } from 'slowdrip';
import { mail as send, mira, useKits } from '../../support/kit';
import { answer, mail } from '../../support/mails';

const kitFor = useKits();

async function listening(onMail = jest.fn()) {
  const onReply = jest.fn();
  const kit = await kitFor(defineCampaign({ id: 'c', drips: [drip('a', { send: send() })] }), {
    onMail,
    onReply,
  });
  await kit.subscribe('c', mira);
  return { kit, onMail, onReply };
}

test('onMail gets a fresh email once, with its headers and HTML', async () => {
  const { kit, onMail, onReply } = await listening();
  const raw = [
    'From: Omar <omar@example.com>',
    'To: help@acme.example',
    'Subject: =?UTF-8?Q?Bl=C3=A5b=C3=A6r?=',
    'X-Tag: one',
    'X-Tag: tø',
    'Content-Type: text/html',
    '',
    '<p>Can you help?</p>',
  ].join('\r\n');
  expect(await kit.receive(raw)).toMatchObject({ duplicate: false });
  expect(await kit.receive(raw)).toMatchObject({ duplicate: true });
  expect(onMail.mock.calls).toMatchObject([
    [
      {
        kind: 'reply',
        from: 'omar@example.com',
        ownText: 'Can you help?',
        html: '<p>Can you help?</p>',
        headers: { to: 'help@acme.example', subject: 'Blåbær', 'x-tag': 'one\ntø' },
      },
    ],
  ]);
  expect(onReply).not.toHaveBeenCalled();
});

test('an email whose onMail threw is passed on when it is received again', async () => {
  const { kit, onMail } = await listening(jest.fn().mockRejectedValueOnce(new Error('The desk is down')));
  const raw = mail({ From: 'omar@example.com' }, 'Hello');
  for (let times = 0; times < 3; times++) await kit.receive(raw);
  expect(onMail).toHaveBeenCalledTimes(2);
});

test.each([
  ['Gmail', 'Yes, please.\n\nOn Mon, 4 Jan 2027 at 12:00, Acme <hello@acme.example>\nwrote:\n\n> Hello'],
  ['Outlook', 'Yes, please.\n\nFrom: Acme <hello@acme.example>\nSent: 4 January 2027\nSubject: a\n\nHello'],
  ['a phone', 'Yes, please.\n\nSent from my iPhone\n\n> Am 04.01.2027 um 12:00 schrieb Acme:\n> Hello'],
  ['below the quotation', '> Hello\n\nYes, please.\n\n-- \nMira'],
])("onReply gets the person's own words: %s", async (_, text) => {
  const { kit, onMail, onReply } = await listening();
  await kit.receive(answer(kit.outbox[0].id, mira.email, text));
  expect(onReply.mock.calls).toMatchObject([
    [{ reply: { ownText: 'Yes, please.', headers: { from: expect.any(String) } } }],
  ]);
  expect(onMail).not.toHaveBeenCalled();
});

test('a line that the reply parser would take minutes over is passed on whole', async () => {
  const { kit, onMail } = await listening();
  const line = 'x on at 2027 from <'.repeat(3000);
  await kit.receive(mail({ From: 'omar@example.com' }, `${line}\n> Hello`));
  expect(onMail.mock.calls[0][0].ownText).toBe(line);
});
