// A real SMTP server in a process of its own. Sent a count, it answers when that many messages have arrived.
// Its argument is the milliseconds for which it keeps back each reply.
const { SMTPServer } = require('smtp-server');

const replyMs = Number(process.argv[2]);
const arrived = [];
let wanted = Infinity;

function answer() {
  if (arrived.length < wanted) return;
  process.send(arrived.splice(0));
  wanted = Infinity;
}

const server = new SMTPServer({
  disabledCommands: ['STARTTLS', 'AUTH'],
  disableReverseLookup: true,
  onData(stream, { envelope }, accept) {
    stream.resume().on('end', () => {
      arrived.push([envelope.rcptTo[0].address, Date.now()]);
      if (replyMs > 0) setTimeout(accept, replyMs);
      else accept();
      answer();
    });
  },
});
server.on('error', () => {}); // a worker that is stopped drops its connections
server.listen(0, '127.0.0.1', () => process.send(server.server.address().port));
process.on('message', (count) => ((wanted = count), answer()));
process.on('disconnect', () => process.exit());
