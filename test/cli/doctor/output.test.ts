import { freePorts } from '../../../dist/cli/dev/loopback';
import { makeProject } from '../../support/cli';

const project = makeProject({
  'slowdrip.config.js': `
    module.exports = require('slowdrip').defineConfig({
      campaigns: [],
      email: { webhooks: { resend: { secret: undefined }, mailgun: { signingKey: undefined } } },
    });`,
});
afterAll(() => project.remove());

test("doctor prints each of a check's findings on a line of its own", async () => {
  const [port] = await freePorts(undefined);
  const { stdout } = await project.run(['doctor'], { TEMPORAL_ADDRESS: `127.0.0.1:${port}` });
  expect(stdout).toMatch(/^failed +bounces +\S*webhooks\.\w+\.\w+.*\n +\S*webhooks\.\w+\.\w+/m);
});
