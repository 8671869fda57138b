import { handlerOn } from '../../dist/http/handler';
import { senders, webhookSettings } from '../http/webhooks/senders';
import { listed, mentionsOf, mira, onBothStores, PHONE } from './both-stores';

const NEW = 'mira@new.example';

onBothStores((open) => {
  test('a suppression for an address that nobody has yet holds when it is given as the id', async () => {
    const rig = await open();
    await rig.suppress.add({ subscriberId: mira.email, kind: 'unsubscribe' });
    expect(await rig.subscribe('tips', mira)).toEqual({ outcome: 'opted-out' });
  });

  test("a stranger's address gives away, and erases, nothing else of someone who has had only receipts", async () => {
    const [rig, address] = [await open(), 'stranger@example.com'];
    await rig.deliverNow('note', mira);
    await rig.deliverNow('note', { id: '42', email: address });
    const exported = await rig.export({ address });
    expect([exported.people, exported.otherMessages.length]).toEqual([[], 1]);
    expect(await rig.forget({ address })).toEqual({ subscriptions: 0, messages: 1 });
    expect((await rig.messages()).items).toMatchObject([{ to: [mira.email] }]);
  });

  describe('a "no" is the whole person\'s', () => {
    test('an opt-out by email address stops texts, and mail to a later address', async () => {
      const rig = await open();
      await rig.subscribe('tips', { ...mira, phone: PHONE });
      await rig.suppress.add({ address: mira.email, scope: 'marketing' });
      await rig.broadcast('flash', [{ id: '42', phone: PHONE }], { key: 'a' });
      await rig.update('tips', '42', { subscriber: { email: NEW } });
      await rig.broadcast('news', { campaign: 'tips' }, { key: 'a' });
      await rig.broadcast('flash', [{ id: 'other', phone: '+12025550199' }], { key: 'a' });
      await rig.advance('5d');
      expect(rig.sent()).toEqual(['flash +12025550199']);
    });

    test('an opt-out from before the address was hers stops her, and outlasts the address', async () => {
      const rig = await open();
      await rig.suppress.add({ address: NEW, scope: 'marketing' });
      await rig.subscribe('tips', mira);
      await rig.identify({ id: '42', email: NEW });
      expect(await rig.status('tips', '42')).toMatchObject({ state: 'unsubscribed' });
      await rig.idle('1h');
      await rig.identify({ id: '42', email: 'mira@third.example' });
      expect(await rig.subscribe('tour', { id: '42' })).toEqual({ outcome: 'opted-out' });
    });

    test.each([
      ['her', 'other'],
      ['the next owner of her former address', '42'],
    ])('an opt-out of %s leaves the other alone', async (_, staying) => {
      const rig = await open();
      await rig.subscribe('tips', mira);
      await rig.identify({ id: '42', email: NEW });
      await rig.idle('1h');
      await rig.subscribe('tips', { id: 'other', email: mira.email });
      await rig.unsubscribe('tips', staying === '42' ? 'other' : '42');
      await rig.advance();
      expect(rig.sent()).toEqual([`tips-1 ${staying === '42' ? NEW : mira.email}`]);
    });

    test('a list that still has her former address does not reach her', async () => {
      const rig = await open();
      await rig.subscribe('tips', mira);
      await rig.identify({ id: '42', email: NEW });
      await rig.suppress.add({ subscriberId: '42', kind: 'unsubscribe' });
      expect(await rig.subscribeMany('tour', [listed(mira.email)])).toMatchObject({ optedOut: 1 });
    });

    test('a bounce is about one address, so a new address gets her mail', async () => {
      const rig = await open();
      await rig.subscribe('tips', mira);
      await rig.suppress.add({ address: mira.email, kind: 'bounce' });
      await rig.identify({ id: '42', email: NEW });
      await rig.advance();
      expect(rig.sent()).toEqual([`tips-1 ${NEW}`]);
    });
  });

  describe('forget', () => {
    test('by address erases a waiting message, which does not go', async () => {
      const rig = await open({}, { onDisk: true });
      await rig.deliverLater('note', { ...mira, name: 'Mira Okafor' }, { delay: '1d' });
      expect(await rig.forget({ address: mira.email })).toEqual({ subscriptions: 0, messages: 1 });
      await rig.advance('2d');
      expect(rig.sent()).toEqual([]);
      expect(await mentionsOf(rig, mira.email, 'Okafor')).toEqual([]);
    });

    test.each([PHONE, mira.email])('by %s erases a scheduled text and a cancelled one', async (address) => {
      const rig = await open({}, { onDisk: true });
      for (const key of ['waits', 'cancelled'])
        await rig.broadcast('flash', [{ ...mira, phone: PHONE }], { key, on: '2027-01-06T20:00Z' });
      await rig.cancelBroadcast('flash', 'cancelled');
      expect(await rig.forget({ address })).toEqual({ subscriptions: 0, messages: 2 });
      await rig.advance('5d');
      expect(rig.sent()).toEqual([]);
      expect(await mentionsOf(rig, mira.email, PHONE.slice(1))).toEqual([]);
    });

    test('a refusal that comes after it leaves only a hash', async () => {
      const rig = await open({}, { onDisk: true });
      rig.provider.answer = async () => {
        await rig.forget('42');
        const reason = `550 5.1.1 <${mira.email}> does not exist`;
        return { status: 'failed', reason, suppress: [{ address: mira.email, kind: 'bounce' }] };
      };
      await rig.subscribe('tips', mira);
      await rig.advance('5d');
      expect((await rig.suppress.list({ address: mira.email })).items).toMatchObject([
        { kind: 'bounce', address: undefined, reason: undefined },
      ]);
      expect(await mentionsOf(rig, mira.email)).toEqual([]);
    });

    test("a later bounce that has only the provider's id leaves only a hash", async () => {
      const rig = await open({ email: { webhooks: webhookSettings() } }, { onDisk: true });
      await rig.subscribe('tips', mira);
      await rig.advance();
      const { providerId } = (await rig.messages()).items[0];
      await rig.forget('42');
      const [now, handler] = [rig.runtime.now(), handlerOn(rig.runtime)];
      const bounce = senders.resend.sign(
        senders.resend.event('hard', { to: mira.email, providerId }, now)!,
        now,
      );
      const request = new Request('http://localhost/drips/webhooks/resend', { method: 'POST', ...bounce });
      expect((await handler(request)).ok).toBe(true);
      expect((await rig.suppress.list()).items).toMatchObject([{ kind: 'bounce', address: undefined }]);
      expect(await mentionsOf(rig, mira.email)).toEqual([]);
    });

    test.each(['lead-9', 'user-42', { address: 'lead@old.example' }])(
      'by %j erases every id and address that was hers',
      async (whom) => {
        const rig = await open({}, { onDisk: true });
        await rig.subscribe('tips', { id: 'lead-9', email: 'lead@old.example' });
        await rig.subscribe('tips', { ...mira, id: 'user-42' });
        await rig.broadcast('news', { campaign: 'tips' }, { key: 'a' });
        await rig.advance();
        await rig.unsubscribe('tour', 'lead-9', { reason: 'Okafor asked' });
        await rig.merge('lead-9', 'user-42');
        await rig.identify({ id: 'user-42', email: NEW });
        expect(await rig.forget(whom)).toEqual({ subscriptions: 2, messages: 4 });
        await rig.advance('5d');
        expect(rig.outbox).toHaveLength(4);
        expect(await mentionsOf(rig, 'lead-9', 'user-42', 'lead@', 'mira@', 'Okafor')).toEqual([]);
      },
    );

    test('her opt-out holds under the names that she gained after it', async () => {
      const rig = await open();
      await rig.identify(mira);
      await rig.unsubscribe('tips', '42');
      await rig.identify({ id: 'lead-9', name: 'Mira' });
      await rig.merge('lead-9', '42');
      await rig.identify({ id: '42', email: NEW });
      await rig.forget('42');
      for (const again of [listed(NEW), { id: 'lead-9', email: 'mira@third.example' }])
        expect(await rig.subscribe('tips', again)).toEqual({ outcome: 'opted-out' });
      expect(await rig.subscribe('tour', listed(NEW))).toEqual({ outcome: 'subscribed' });
    });

    test('by id leaves whoever shares her address', async () => {
      const rig = await open();
      await rig.identify({ id: '42', email: 'mira@old.example' });
      await rig.unsubscribe('tips', '42');
      await rig.identify(mira);
      await rig.subscribe('tips', { id: 'omar', email: mira.email });
      await rig.forget('42');
      await rig.advance();
      expect(rig.sent()).toEqual([`tips-1 ${mira.email}`]);
    });

    test('by an address that she was only written to at erases that message, and not her', async () => {
      const rig = await open();
      await rig.subscribe('tips', mira);
      await rig.deliverNow('note', { id: '42', email: 'stranger@example.com' });
      expect(await rig.forget({ address: 'stranger@example.com' })).toEqual({
        subscriptions: 0,
        messages: 1,
      });
      expect(await mentionsOf(rig, 'stranger@')).toEqual([]);
      expect(await rig.status('tips', '42')).toMatchObject({ state: 'active' });
    });
  });
});
