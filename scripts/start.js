const { handOver, setUp } = require('./setup');

setUp('dev').then(() => handOver('examples/tour/run.js'));
