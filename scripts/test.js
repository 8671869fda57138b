const { handOver, setUp } = require('./setup');

setUp('dev', 'test').then(() => handOver(require.resolve('jest/bin/jest')));
