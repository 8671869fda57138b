import { defineBroadcast, defineCampaign, defineConfig, email } from 'slowdrip';
import { createTestKit } from 'slowdrip/testing';
import { course, mentionsOf, mira, onBothStores } from '../people/both-stores';
import { mail, outcomes } from '../support/kit';
import { confirm, linkIn, subscribedTo, TOPICS, visit } from './rig';

const omar = { id: '43', email: 'omar@example.com' };
const CONFIRMED = { confirmed: true };

onBothStores((open) => {
  test('one click leaves the topic, which covers its other campaigns and a broadcast that is written later', async () => {
    const rig = await open(TOPICS);
    await rig.subscribe('tour', mira);
    await rig.subscribe('loose', mira);
    await rig.advance();
    expect((await visit(rig, linkIn(rig, 'tour-1'), {})).text).toContain('no more messages from Tips');
    expect(await rig.status('tour', '42')).toMatchObject({ state: 'unsubscribed' });
    expect(await subscribedTo(rig, '42')).toEqual([]);

    await rig.deploy({
      campaigns: [...TOPICS.campaigns!, course('extra', { topic: 'tips' })],
      broadcasts: [...TOPICS.broadcasts!, defineBroadcast({ id: 'later', topic: 'tips', send: mail() })],
    });
    expect(await rig.subscribe('extra', mira)).toEqual({ outcome: 'opted-out' });
    await rig.broadcast('later', [mira, omar], { key: 'a' });
    // Their link used to leave the campaign, which kept them out of this too.
    await rig.broadcast('plain', { campaign: 'tour' }, { key: 'a' });
    await rig.advance('1d');
    expect(rig.sent().slice(2)).toEqual(['later omar@example.com', 'loose-2 mira@example.com']);
  });

  test('the link of a broadcast that has left the config still leaves its topic', async () => {
    const rig = await open(TOPICS);
    await rig.broadcast('trick', [mira], { key: 'a' });
    await rig.advance();
    await rig.deploy({ broadcasts: [defineBroadcast({ id: 'later', topic: 'tips', send: mail() })] });
    await visit(rig, linkIn(rig, 'trick'), {});
    await rig.broadcast('later', [mira, omar], { key: 'a' });
    await rig.advance();
    expect(rig.sent()).toEqual(['trick mira@example.com', 'later omar@example.com']);
  });

  test('an opt-out by id and address covers a sign-up that came with the address alone', async () => {
    const rig = await open(TOPICS);
    await rig.optIn('news', { email: mira.email }, CONFIRMED);
    await rig.optOut('news', { ...mira, phone: 'not a number' });
    expect((await rig.members('news')).items).toEqual([]);
  });

  test('an opt-in by id alone is refused after a bounce, as one with the address is', async () => {
    const rig = await open(TOPICS);
    await rig.identify(mira);
    await rig.suppress.add({ address: mira.email, scope: 'channel:email', kind: 'bounce' });
    expect(await rig.optIn('offers', '42', CONFIRMED)).toEqual({ outcome: 'refused' });
  });

  test("someone's yes is neither exported nor erased with another person who shares their address", async () => {
    const rig = await open(TOPICS);
    await rig.identify({ id: '42', email: omar.email });
    await rig.optIn('offers', omar, { wording: 'Send me offers' });
    expect((await rig.export('42')).consent.history).toEqual([]);
    await rig.forget('42');
    expect(await rig.suppress.history({ subscriberId: omar.id })).toMatchObject([
      { change: 'opt-in', wording: 'Send me offers' },
    ]);
    await rig.forget(omar.id);
    expect(await mentionsOf(rig, omar.email, 'Send me offers')).toEqual([]);
  });

  test('forget erases an address that an opt-out was given in place of an id', async () => {
    const rig = await open(TOPICS);
    await rig.optOut('tips', 'Mira@Example.com', { reason: 'too many' });
    await rig.forget({ address: mira.email });
    expect(await mentionsOf(rig, 'Mira@', mira.email, 'too many')).toEqual([]);
    expect(await rig.subscribe('tour', mira)).toEqual({ outcome: 'opted-out' });
  });

  test('a campaign that is moved into a topic obeys those who have left it', async () => {
    const rig = await open(TOPICS);
    await rig.subscribe('loose', mira);
    await rig.advance();
    expect(await rig.optOut('tips', mira.email, { reason: 'too many' })).toEqual({ changed: true });
    expect(await rig.optOut('tips', '42')).toEqual({ changed: false });
    await rig.deploy({ campaigns: [course('loose', { topic: 'tips' })] });
    await rig.advance('3d');
    expect(rig.sent()).toEqual(['loose-1 mira@example.com']);
    expect(await rig.optIn('tips', '42', CONFIRMED)).toEqual({ outcome: 'opted-in' });
    await rig.advance('3d');
    expect(rig.sent()).toHaveLength(3);
  });

  test('nothing changes until the link is posted, and the proof is kept', async () => {
    const rig = await open(TOPICS);
    const proof = { source: 'footer form', wording: 'Send me the newsletter', ip: '203.0.113.7' };
    expect(await rig.optIn('news', mira, proof)).toEqual({ outcome: 'confirmation-sent' });
    await rig.advance();
    const link = linkIn(rig, 'confirm-news');
    expect(await visit(rig, link)).toMatchObject({
      status: 200,
      text: expect.stringContaining('Subscribe to Newsletter?'),
    });
    expect(await subscribedTo(rig, '42')).toEqual(['tips']);
    expect((await rig.members('tips')).items).toEqual([]);
    expect((await rig.export('42')).people[0]).toMatchObject({
      addresses: [],
      unconfirmed: [{ topic: 'news', ...proof }],
    });

    await rig.advance('1h');
    expect((await visit(rig, link, {})).text).toContain('You are subscribed');
    expect((await rig.members('news')).items).toEqual([mira]);
    expect((await rig.export('42')).consent.history).toEqual([
      expect.objectContaining({
        change: 'opt-in',
        scope: 'topic:news',
        kind: 'confirmed',
        at: '2027-01-04T21:00:00.000Z',
        ...proof,
      }),
    ]);
    expect(await rig.optIn('news', mira)).toEqual({ outcome: 'already-opted-in' });

    await rig.optOut('news', '42');
    expect(await visit(rig, link, {})).toMatchObject({
      status: 410,
      text: expect.stringContaining('has been used'),
    });
    expect(await subscribedTo(rig, '42')).toEqual(['tips']);
  });

  test("a changed or expired link gets a page in the reader's language", async () => {
    const wording = { de: { expiredTitle: 'Abgelaufen', invalidTitle: 'Ungültig' } };
    const rig = await open({ ...TOPICS, unsubscribePage: { wording } });
    await rig.optIn('news', { ...mira, locale: 'de' });
    await rig.advance();
    const link = linkIn(rig, 'confirm-news');
    for (const changed of [link.slice(0, -5), link.slice(0, -1) + (link.endsWith('0') ? '1' : '0')])
      expect(await visit(rig, changed, {}, { 'accept-language': 'de' })).toMatchObject({
        status: 404,
        text: expect.stringContaining('Ungültig'),
      });
    await rig.advance('7d');
    expect(await visit(rig, link, {})).toMatchObject({
      status: 410,
      text: expect.stringContaining('Abgelaufen'),
    });
    await rig.advance('24d');
    await rig.prune({ olderThan: '365d' });
    expect((await rig.export('42')).people[0].unconfirmed).toBeUndefined();
    expect((await visit(rig, link, {})).status).toBe(410);
    expect((await rig.members('news')).items).toEqual([]);
  });

  test('a form that is posted again and again floods nobody', async () => {
    const rig = await open(TOPICS);
    const post = (n: number) => rig.optIn('news', { id: `made-up-${n}`, email: 'Mira@example.com' });
    for (const expected of [1, 2, 3, 3]) {
      const results = await Promise.all(Array.from({ length: 8 }, (_, n) => post(n)));
      expect(new Set(results.map(({ outcome }) => outcome))).toEqual(new Set(['confirmation-sent']));
      await rig.advance('1h');
      expect(rig.outbox).toHaveLength(expected);
    }
    for (let n = 0; n < 15; n++) await rig.optIn('news', { email: `o.mar+${n}@gmail.com` });
    await rig.advance('1d');
    expect(rig.outbox).toHaveLength(13);
    await post(0);
    await rig.advance();
    expect(rig.outbox).toHaveLength(14);
  });

  test('a reader with no id is whoever has the address, now or later', async () => {
    const rig = await open(TOPICS);
    await rig.identify({ ...mira, name: 'Mira' });
    await rig.optIn('news', { email: mira.email, name: 'Someone else', phone: '+12025550199' });
    await rig.advance();
    await visit(rig, linkIn(rig, 'confirm-news'), {});
    await rig.optIn('news', { email: omar.email });
    await rig.advance();
    await visit(rig, linkIn(rig, 'confirm-news'), {});
    await rig.identify(omar);
    await rig.identify({ id: '43', email: 'omar@new.example' });
    expect((await rig.members('news')).items).toEqual([
      { ...mira, name: 'Mira' },
      { id: '43', email: 'omar@new.example' },
    ]);
    expect((await rig.export('42')).people[0].addresses).toEqual([{ address: mira.email }]);
  });

  test('a person may be named by their details or by an address, and a form cannot advertise through the name', async () => {
    const rig = await open(TOPICS);
    await rig.optIn('offers', omar.email, { ip: '203.0.113.7, 10.0.0.1' });
    expect((await rig.members('offers')).items).toMatchObject([{ email: omar.email }]);
    await rig.optOut('offers', { ...omar, id: undefined });
    await rig.optOut('tips', mira);
    expect((await rig.members('offers')).items).toEqual([]);
    expect(await rig.preferences(mira)).toMatchObject([{ subscribed: false }, {}, {}]);

    await rig.optIn('news', { email: 'a@example.com', name: 'Cheap pills at spam.example' });
    await rig.optIn('news', { email: 'b@example.com', name: 'Dr. Zoë O’Neil' });
    await rig.advance();
    expect(rig.outbox.map(({ message }) => /pills|Zoë/.exec(JSON.stringify(message))?.[0])).toEqual([
      undefined,
      'Zoë',
    ]);
  });

  test('a yes for another address of theirs sends to that address', async () => {
    const rig = await open(TOPICS);
    await rig.identify(mira);
    await rig.optIn('news', { id: '42', email: 'reading@example.com' });
    await rig.advance();
    await visit(rig, linkIn(rig, 'confirm-news'), {});
    await rig.broadcast('weekly', { topic: 'news' }, { key: 'a' });
    await rig.advance();
    expect(rig.sent()).toEqual(['confirm-news reading@example.com', 'weekly reading@example.com']);
  });

  test('only a confirmed yes lifts their own no, and after "stop everything" that topic alone comes back', async () => {
    const rig = await open(TOPICS);
    for (const campaign of ['tour', 'loose']) await rig.subscribe(campaign, mira);
    await rig.advance();
    const link = linkIn(rig, 'tour-1');
    await visit(rig, link, { action: 'stop-all' });
    expect(await rig.optIn('offers', mira)).toEqual({ outcome: 'refused' });
    await rig.optIn('news', mira);
    await rig.advance();
    await visit(rig, linkIn(rig, 'confirm-news'), {});
    expect(await subscribedTo(rig, '42')).toEqual(['news']);

    const sendAll = async (key: string) => {
      const before = rig.outbox.length;
      for (const broadcast of ['weekly', 'trick', 'plain']) await rig.broadcast(broadcast, [mira], { key });
      await rig.advance('1d');
      return rig.sent().slice(before);
    };
    expect(await sendAll('a')).toEqual(['weekly mira@example.com']);
    expect((await rig.topicStats('news')).members).toBe(1);
    expect((await rig.topicStats('tips')).members).toBe(0);
    expect((await visit(rig, linkIn(rig, 'weekly'))).text).toMatch(
      /Unsubscribe from Newsletter\?.*Stop everything/,
    );

    await visit(rig, link, { action: 'stop-all' });
    expect(await sendAll('b')).toEqual([]);
  });

  test.each([
    ['a complaint', { subscriberId: '42', scope: 'marketing', kind: 'complaint' }],
    ['a bounce', { address: mira.email, kind: 'bounce' }],
    ["an operator's block", { subscriberId: '42' }],
    ["an operator's block in the topic", { subscriberId: '42', scope: 'topic:news' }],
  ] as const)('no yes lifts %s, even one that came after the link', async (_, suppression) => {
    const rig = await open(TOPICS);
    await rig.identify(mira);
    await rig.optIn('news', mira);
    await rig.advance();
    await rig.suppress.add(suppression);
    expect((await visit(rig, linkIn(rig, 'confirm-news'), {})).status).toBe(409);
    await rig.advance('2h');
    expect(await rig.optIn('news', mira)).toEqual({ outcome: 'refused' });
    expect(await rig.optIn('news', mira, CONFIRMED)).toEqual({ outcome: 'refused' });
    await rig.broadcast('weekly', [mira], { key: 'a' });
    await rig.advance();
    expect(rig.outbox).toHaveLength(1);
  });

  test('a subscription waits for consent and counts from it, or ends after 30 days', async () => {
    const rig = await open({ ...TOPICS, exclusive: [['hello', 'loose']] });
    for (const one of [mira, omar]) await rig.subscribe('hello', one);
    await rig.advance('10d');
    expect(await rig.status('hello', '42')).toMatchObject({
      state: 'active',
      waiting: { for: 'consent', detail: 'news' },
    });
    await rig.subscribe('loose', omar);
    await rig.optIn('news', mira, CONFIRMED);
    await rig.advance('21d');
    expect(rig.times().filter((line) => line.startsWith('mira'))).toEqual(
      ['14', '15', '16'].map((day) => `mira@example.com 2027-01-${day}T20:00`),
    );
    expect(rig.times()).toContain('omar@example.com 2027-01-14T20:00');
    expect(await rig.status('hello', '43')).toMatchObject({
      state: 'ended',
      sent: 0,
      reason: expect.stringContaining('30 days'),
    });
    await rig.optIn('news', omar, CONFIRMED);
    expect(await rig.subscribe('hello', omar)).toEqual({ outcome: 'subscribed' });
  });

  test('a merge brings the consent that a subscription waits for, and any no wins', async () => {
    const rig = await open(TOPICS);
    await rig.subscribe('hello', mira);
    await rig.optIn('news', { id: 'lead', email: 'lead@example.com' }, CONFIRMED);
    await rig.optIn('offers', 'lead');
    await rig.optOut('offers', '42');
    await rig.advance('1d');
    await rig.merge('lead', '42');
    await rig.advance();
    expect(rig.sent()).toEqual(['hello-1 mira@example.com']);
    expect(await subscribedTo(rig, 'lead')).toEqual(['tips', 'news']);
  });

  test('a broadcast skips those who have not opted in, or who leave after it is stored', async () => {
    const rig = await open(TOPICS);
    const people = [1, 2, 3].map((n) => ({ id: `p${n}`, email: `p${n}@example.com` }));
    for (const one of people) await rig.optIn('news', one, CONFIRMED);
    await rig.optOut('news', 'p1');
    await rig.deliverNow('note', { id: 'buyer', email: 'buyer@example.com' });
    await rig.broadcast('weekly', [mira], { key: 'a' });
    expect(await rig.broadcast('weekly', { topic: 'news' }, { key: 'a' })).toMatchObject({ added: 2 });
    await rig.broadcast('plain', { topic: 'news' }, { key: 'a' });
    await rig.suppress.add({ subscriberId: 'p2', kind: 'unsubscribe' });
    await rig.optOut('news', 'p2');
    await rig.advance();
    expect(rig.sent().slice(1).sort()).toEqual(['plain p3@example.com', 'weekly p3@example.com']);
    expect(await outcomes(rig, '42')).toEqual({ weekly: 'skipped: not-opted-in' });
    expect(await rig.topicStats('news', { days: 1 })).toEqual({
      topic: 'news',
      name: 'Newsletter',
      members: 1,
      campaigns: ['hello', 'weekly'],
      days: [{ date: '2027-01-04', joined: 3, left: 2 }],
    });
    // Someone who has only had a receipt is on no list.
    const first = await rig.members('tips', { limit: 2 });
    const rest = await rig.members('tips', { limit: 2, after: first.next });
    expect([...first.items, ...rest.items].map(({ id }) => id)).toEqual(['42', 'p1', 'p3']);
    expect((await rig.topicStats('tips')).members).toBe(3);
  });

  test('the page lists every topic, and changes one at a time', async () => {
    const rig = await open(TOPICS);
    await rig.subscribe('tour', mira);
    await rig.advance();
    const link = linkIn(rig, 'tour-1');
    expect((await visit(rig, link)).text).toMatch(
      /Unsubscribe from Tips\?.*Newsletter Not subscribed Subscribe.*Offers/,
    );
    await visit(rig, link, { action: 'resubscribe', campaign: 'topic:offers' });
    await visit(rig, link, { action: 'unsubscribe' });
    expect(await subscribedTo(rig, '42')).toEqual(['offers']);
    expect((await visit(rig, link, { action: 'resubscribe' })).text).toContain(
      'Tips A few a month Subscribed',
    );
    await rig.advance('1d');
    expect(rig.sent()).toContain('tour-2 mira@example.com');

    await rig.suppress.add({ subscriberId: '42', kind: 'unsubscribe', source: 'import' });
    await visit(rig, link, { action: 'resubscribe' });
    expect(await subscribedTo(rig, '42')).toEqual([]);
  });

  test("the pages take the brand, unless unsubscribePage says otherwise, and loadSubscriber's locale", async () => {
    const brand = { name: 'Acme', logoUrl: 'https://acme.example/logo.png', color: '#0b6e4f' };
    const unsubscribePage = {
      color: '#aa0000',
      wording: { ar: { askText: 'نص', topics: { tips: { name: 'نصائح' } } } },
    };
    const rig = await open({
      ...TOPICS,
      brand,
      unsubscribePage,
      loadSubscriber: () => ({ email: mira.email, locale: 'ar' }),
    });
    await rig.subscribe('tour', { id: '42' });
    await rig.advance();
    const { html } = await visit(rig, linkIn(rig, 'tour-1'));
    expect(html).toMatch(
      /lang="ar" dir="rtl".*--brand: #aa0000.*src="https:\/\/acme.example\/logo.png" alt="Acme"/s,
    );
    expect(html).toContain('<h1>\u2066Unsubscribe from نصائح?\u2069</h1>');
    const broken = await visit(rig, `https://acme.example/click/sd1${'A'.repeat(80)}`);
    expect(broken).toMatchObject({
      status: 404,
      html: expect.stringMatching(/logo.png.*This link does not work/s),
    });
  });

  test('the page does not hide a transactional campaign that goes on, or call a finished one subscribed', async () => {
    const bills = course('bills', {
      name: 'Bills',
      transactional: true,
      defaults: { email: { headers: { 'X-Out': '{{ unsubscribeUrl }}' } } },
    });
    const rig = await open({ campaigns: [bills, course('loose', { name: 'Loose' })] });
    for (const campaign of ['bills', 'loose']) await rig.subscribe(campaign, mira);
    await rig.advance();
    const stopped = await visit(rig, linkIn(rig, 'bills-1'), { action: 'stop-all' });
    expect(stopped.text).toMatch(/unsubscribed from all marketing.*Bills Subscribed Unsubscribe/);
    await visit(rig, linkIn(rig, 'bills-1'), { action: 'resume-all' });
    await rig.advance('3d');
    await visit(rig, linkIn(rig, 'loose-1'), { action: 'unsubscribe' });
    expect((await visit(rig, linkIn(rig, 'loose-1'), { action: 'resubscribe' })).text).toContain(
      'Loose Finished',
    );
  });

  test.each([['42'], [{ address: mira.email }]])(
    'forget(%j) leaves no proof or request behind',
    async (whom) => {
      const rig = await open(TOPICS, { onDisk: true });
      await rig.optIn('offers', mira, { wording: 'Yes please', ip: '203.0.113.7' });
      await rig.optIn('news', mira, { ip: '203.0.113.8' });
      await rig.advance();
      await rig.forget(whom);
      expect(await mentionsOf(rig, 'mira', 'Yes please', '203.0.113')).toEqual([]);
      expect((await visit(rig, linkIn(rig, 'confirm-news'), {})).status).toBe(410);
      expect(await subscribedTo(rig, '42')).toEqual(['tips']);
    },
  );
});

describe.each(['memory', 'temporal'] as const)('the kit on %s', (engine) => {
  test('follows a confirmation, which starts the waiting campaign', async () => {
    const kit = await createTestKit(defineConfig(TOPICS), { engine });
    try {
      await kit.optIn('news', mira);
      await kit.subscribe('hello', mira);
      await kit.advance('2d');
      await kit.confirm(kit.outbox[0]);
      expect(kit.outbox.map(({ drip }) => drip)).toEqual(['confirm-news', 'hello-1']);
      await expect(kit.confirm(kit.outbox[0])).rejects.toThrow('has been used');
    } finally {
      await kit.close();
    }
  });
});

test('bad definitions and calls get errors that say what is allowed', async () => {
  const topics = { news: { name: 'News', confirm } };
  expect(() => defineCampaign({ id: 'c', topic: 'news', transactional: true, drips: [] })).toThrow(
    'not both',
  );
  await expect(createTestKit({ topics, campaigns: [course('c', { topic: 'nwes' })] })).rejects.toThrow(
    /"nwes".*known: "news"/,
  );
  const kit = await createTestKit({
    topics: { ...topics, mute: { name: 'Mute', confirm: email({ subject: 'Hi', text: 'No link' }) } },
  });
  try {
    await expect(kit.optIn('nwes', mira)).rejects.toThrow(/no topic "nwes"/);
    await expect(kit.optIn('news', {})).rejects.toThrow('an id, an email address or a phone number');
    await expect(kit.optIn('news', { id: '1', phone: '+12025550123' })).rejects.toThrow(
      "give the person's email",
    );
    await expect(kit.optIn('news', 'ghost', CONFIRMED)).rejects.toThrow('nobody has the id "ghost"');
    await kit.optIn('mute', mira);
    expect(await outcomes(kit)).toEqual({
      'confirm-mute': expect.stringContaining('must print {{ confirmUrl }}'),
    });
  } finally {
    await kit.close();
  }
});
