import { type App, startApp } from '../support/app';
import { makeProject } from '../support/cli';

const CONFIG = `
  const { defineCampaign, drip, email } = require('slowdrip');
  const { z } = require('zod');
  const dunning = defineCampaign({
    id: 'dunning',
    startOn: ['failed'],
    drips: [drip('notice', { send: email({ subject: 'Notice', text: 'Hello' }) })],
  });
  module.exports = { campaigns: [dunning], events: { failed: z.object({ cents: z.int() }) } };`;

let app: App;
let project: ReturnType<typeof makeProject>;

beforeAll(async () => {
  app = await startApp({}, { worker: false });
  project = makeProject({ 'slowdrip.config.js': CONFIG }, app.env);
});
afterAll(async () => {
  await app.stop();
  project.remove();
});

test('track starts a campaign once it has an address, and counts an id once', async () => {
  const event = ['track', '42', 'failed', '--payload', '{"cents":900}', '--key', 'in_1', '--id', 'e1'];
  expect(await project.run(event)).toMatchObject({
    code: 1,
    stdout: expect.stringContaining('Did not start dunning. An id alone gives no address'),
  });
  expect(await project.json(...event, '--email', 'mira@example.com')).toEqual({
    told: 0,
    started: 1,
    duplicate: true,
  });
  expect(await project.run(event)).toMatchObject({
    code: 0,
    stdout: 'An event with this id was counted before.\n',
  });
  expect(await project.run(['track', '42', 'fialed'])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('do not include "fialed" (declared: "failed")'),
  });
});
