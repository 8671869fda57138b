import { defineConfig } from 'slowdrip';
import { createDashboard } from 'slowdrip/http';

test('wrong passwords are logged and wait, while the right one is let in', async () => {
  const warn = jest.fn();
  const config = defineConfig({ databaseUrl: 'file::memory:', logger: { info() {}, warn, error() {} } });
  const password = 'a long enough password';
  const dashboard = createDashboard(config, { password });
  const answers: number[] = [];
  async function visit(guess?: string) {
    const headers = new Headers(guess ? { authorization: `Basic ${btoa(`me:${guess}`)}` } : {});
    answers.push((await dashboard(new Request('http://localhost/', { headers }))).status);
  }

  await visit();
  await visit(password);
  expect(warn).not.toHaveBeenCalled();

  const guessing = Promise.all(Array.from({ length: 200 }, (_, n) => visit(`guess ${n}`)));
  await visit(password);
  await guessing;
  await dashboard.close();
  expect(answers).toEqual([401, 200, 200, ...Array<number>(200).fill(401)]);
  expect(warn.mock.calls).toEqual(
    [1, 10, 100].map((guesses) => [{ guesses }, 'The dashboard was given a wrong password']),
  );
});
