import { defineCampaign, drip } from 'slowdrip';
import { drips, mail, mira, useKits } from '../support/kit';
import { enrol, tally } from '../support/rig';

const kitFor = useKits({ engine: 'temporal' });
const news = defineCampaign({ id: 'news', drips: [drip('a', { send: mail() })] });

test("on the kit's Temporal engine, a pause holds and a resume sends", async () => {
  const kit = await kitFor(news);
  await kit.pauseCampaign(news);
  await kit.subscribe(news, mira);
  await kit.advance('2d');
  expect((await kit.status(news, 'mira')).waiting).toEqual({ for: 'campaign' });
  await kit.resumeCampaign(news);
  expect(drips(kit)).toEqual(['a']);
});

test("on the kit's Temporal engine, fail() opens the breaker", async () => {
  const kit = await kitFor(news);
  const mend = kit.fail();
  await enrol(kit, news, 7);
  expect((await kit.status(news, 'p6')).waiting?.for).toBe('provider');
  mend();
  await kit.advance('2m');
  expect(await tally(kit)).toEqual({ sent: 7 });
});
