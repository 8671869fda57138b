import { openTrackingSite } from '../../http/tracking/site';
import { startApp } from '../../support/app';
import { buildRelease, needsRelease, startRelease } from './released';

needsRelease('tracking beside the release', () => {
  test("the release's forget erases clicks and opens", async () => {
    const [folder, app] = await Promise.all([buildRelease(), startApp({}, { worker: false })]);
    const site = await openTrackingSite({ databaseUrl: app.env.SLOWDRIP_DATABASE_URL });
    const reader = await site.reader('receipt');
    for (const url of [reader.links[0], reader.pixel]) await site.visit(url);
    const old = await startRelease(folder, app.env);
    try {
      expect([await reader.clicks(), await reader.opens()]).toEqual([['person'], 1]);
      await old.call('forget', reader.id);
      expect([await reader.clicks(), await reader.opens()]).toEqual([[], 0]);
    } finally {
      await Promise.all([old.stop(), site.close()]);
      await app.stop();
    }
  }, 300_000);
});
