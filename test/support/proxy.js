// Plain JavaScript, so that the chaos run can require it too.
const { once } = require('node:events');
const { connect, createServer } = require('node:net');

/** A TCP proxy before the loopback server that `target` names. Its `url` is `target` with the proxy's port. */
async function startProxy(target) {
  const url = new URL(target);
  const { hostname, port } = url;
  const links = new Set();
  const server = createServer({ allowHalfOpen: true }, (near) => {
    const far = connect({ port: Number(port), host: hostname, allowHalfOpen: true });
    const link = { near, far, silent: false };
    links.add(link);
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      from.setNoDelay().on('error', () => {});
      from.on('data', (bytes) => link.silent || to.write(bytes));
      from.on('end', () => link.silent || to.end());
      from.on('close', () => link.silent || (to.destroySoon(), links.delete(link)));
    }
  });
  await once(server.listen(0, hostname), 'listening');
  url.port = String(server.address().port);
  return {
    url: url.href,
    /** As in a failover: open connections carry nothing more and never close, and new ones work. */
    silence() {
      for (const link of links) link.silent = true;
    },
    stop() {
      server.close();
      for (const { near, far } of links) for (const socket of [near, far]) socket.destroy();
    },
  };
}

module.exports = { startProxy };
