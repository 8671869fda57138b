// `npm run test:slow`: installs, long histories, floods, outages, and waits for timeouts on the real clock.
module.exports = { ...require('./jest.config'), testMatch: ['**/*.slow.ts'] };
