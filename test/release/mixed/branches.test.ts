import { join } from 'node:path';
import { branch, defineCampaign, drip, email } from 'slowdrip';
import { person, startApp } from '../../support/app';
import { needs } from '../../support/needs';
import { startPostgres } from '../../support/postgres';
import { runSql } from '../../support/sql';
import { until } from '../../support/wait';
import { buildRelease, needsRelease, startRelease } from './released';
import config from './slowdrip.config';

// The release knows "course" without its branch, as it would in the middle of a deploy.

const send = email({ subject: '{{ drip }}', text: 'Hello' });

needsRelease('a decision beside the release', () =>
  describe.each([
    { name: 'SQLite', programs: [] },
    { name: 'Postgres', programs: ['postgres'] },
  ])('$name', ({ name, programs }) =>
    needs(...programs)('on one store', () => {
      test("survives the released client's and worker's writes, and is erased by its forget", async () => {
        const choose = jest.fn().mockReturnValueOnce('taken').mockReturnValue('other');
        const paths = {
          taken: [drip('soon', { send }), drip('later', { delay: '1y', send })],
          other: [drip('wrong', { send })],
        };
        const course = defineCampaign({
          id: 'course',
          drips: [drip('first', { send }), branch('fork', { choose, paths })],
        });
        const folder = await buildRelease();
        const postgres = name === 'Postgres' ? await startPostgres() : undefined;
        const app = await startApp({ ...config, campaigns: [course], databaseUrl: postgres?.url });
        const url = postgres?.url ?? `file:${join(app.folder, 'slowdrip.db')}`;
        const counts = () =>
          runSql(
            url,
            'select campaign, branch, path, count(*) as n from slowdrip_decisions group by campaign, branch, path',
          );
        const who = person();
        let old: Awaited<ReturnType<typeof startRelease>> | undefined;
        try {
          await app.drips.subscribe(course, who);
          await until(
            async () => (await app.drips.status(course, who.id))?.next?.drip === 'later',
            'the decision',
            90,
          );
          await app.stopWorker();

          old = await startRelease(folder, app.env);
          await old.call('pause', 'course', who.id);
          await old.call('update', 'course', who.id, { subscriber: { name: 'Renamed' } });
          await old.call('resume', 'course', who.id);
          await until(
            async () =>
              (await runSql(url, `select id from slowdrip_subscriptions where next_drip = 'second'`)).length,
            'the released worker to plan',
            90,
          );
          await old.stopWorker();

          await app.startWorker();
          await app.drips.sendNow(course, who.id, { drip: 'later' });
          expect((await app.reaches('course', who.id, 'completed')).paths).toMatchObject([{ path: 'taken' }]);
          expect([app.subjects(who.email), choose.mock.calls.length]).toEqual([
            ['first', 'soon', 'later'],
            1,
          ]);
          expect(await counts()).toEqual([{ campaign: 'course', branch: 'fork', path: 'taken', n: 1 }]);
          await old.call('forget', who.id);
          expect(await counts()).toEqual([]);
        } finally {
          await old?.stop();
          await app.stop();
          await postgres?.stop();
        }
      }, 300_000);
    }),
  ),
);
