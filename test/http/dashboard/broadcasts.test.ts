import { defineBroadcast, email } from 'slowdrip';
import { cardOf, inBothStores, openSite, rowsOf, textOf } from './site';

const news = defineBroadcast({
  id: 'news',
  name: 'Product news',
  send: email({ subject: 'News', text: 'Hello' }),
});
const people = ['a', 'b', 'failed'].map((id) => ({ id, email: `${id}@example.com` }));
const config = {
  broadcasts: [news],
  publicUrl: 'https://acme.example',
  email: { from: 'hello@acme.example' },
};

inBothStores((databaseUrl) => {
  let site: Awaited<ReturnType<typeof openSite>>;
  const page = () => site.page('?page=broadcast&id=news');
  const post = async (action: string, key = '') =>
    (await site.post({ action, campaign: 'news', key })).status;
  beforeAll(
    async () => void (site = await openSite({ ...config, databaseUrl: databaseUrl() }, '2027-03-01T09:00Z')),
  );
  afterAll(() => site.close());

  test('a broadcast is listed, previewed, paused and resumed, and shows its results', async () => {
    expect(rowsOf(await site.page(''))).toEqual(['Product news Not sent yet']);
    expect(textOf(await site.page('?page=previews&campaign=news'))).toContain('hello@acme.example');
    expect(await post('pause-campaign')).toBe(303);
    await site.drips.broadcast(news, people, { key: '<march>' });
    await site.run();
    expect(cardOf(await page(), '&lt;march&gt;')).toMatch(/paused 0 sent .* 3 to go/);

    expect(await post('resume-campaign')).toBe(303);
    await site.run('2027-03-01T10:00Z');
    expect(cardOf(await page(), '&lt;march&gt;')).toContain(
      'done 2 sent 0 skipped 1 failed 0 uncertain 0 to go',
    );
    expect(rowsOf(await site.page(''))).toEqual(['Product news &lt;march&gt; done 3 2']);
    expect(rowsOf(await site.page('?page=messages&campaign=news&drip=news'))).toHaveLength(1);
    expect(await site.drips.stats(news)).toMatchObject({
      removed: false,
      drips: [{ drip: 'news', channel: 'email', sent: 2, failed: 1 }],
    });
    expect(await post('cancel-broadcast', '<march>')).toBe(409);
  });

  test('one that is yet to go is cancelled, even after it has left the config', async () => {
    await site.drips.broadcast(news, people, { key: 'april', on: '2027-04-01T09:00Z' });
    await site.run();
    expect(cardOf(await page(), 'april')).toMatch(/^april waiting .* Goes on \(UTC\) Thu 2027-04-01 09:00/);
    site.deploy({ broadcasts: [] });
    expect(rowsOf(await site.page(''))).toEqual(['news april waiting 3 0']);
    expect(await post('cancel-broadcast', 'april')).toBe(303);
    site.deploy({});
    await site.run('2027-04-02T09:00Z');
    expect(cardOf(await page(), 'april')).toContain('cancelled 0 sent 3 skipped');
    expect(site.sent).toHaveLength(2);
  });

  test("a link to a broadcast as a campaign leads to its page, and an unknown one's is not found", async () => {
    const response = await site.request('?page=campaign&id=news');
    expect(response.headers.get('location')).toBe('?page=broadcast&id=news');
    expect((await site.request('?page=broadcast&id=olds')).status).toBe(404);
    expect(await post('cancel-broadcast', 'may')).toBe(404);
  });
});
