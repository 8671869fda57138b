import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { connect, createSecureServer } from 'node:http2';
import { join } from 'node:path';
import type { TLSSocket } from 'node:tls';
import { listen } from '../../dist/cli/dev/loopback';
import { temporalAddress } from '../support/temporal';

export const SERVER_NAME = 'temporal.test';

/** Writes `ca`, `server` and `client`, each as `.pem` and `.key`. */
function makeCertificates(folder: string): void {
  const make = (name: string, flags = '') => {
    const key = `-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout ${name}.key`;
    const words = `req -x509 -days 2 ${key} -out ${name}.pem -subj /CN=${name} ${flags}`.trim().split(' ');
    execFileSync('openssl', words, { cwd: folder, stdio: 'pipe' });
  };
  make('ca');
  const leaf = '-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE';
  make('server', `${leaf} -addext subjectAltName=DNS:${SERVER_NAME}`);
  make('client', leaf);
}

/** TLS before the dev server. Each call needs a client certificate, or else the API key and a namespace. */
export async function startTlsFront(folder: string, apiKey: string) {
  makeCertificates(folder);
  const read = (name: string) => readFileSync(join(folder, name));
  const upstream = connect(`http://${temporalAddress}`);
  const refused = new Set<string | undefined>();
  const server = createSecureServer({
    key: read('server.key'),
    cert: read('server.pem'),
    ca: read('ca.pem'),
    requestCert: true,
    rejectUnauthorized: false,
  });
  server.on('stream', (stream, headers) => {
    stream.on('error', () => {});
    const keyed = headers.authorization === `Bearer ${apiKey}` && headers['temporal-namespace'];
    const known = keyed || (stream.session?.socket as TLSSocket).authorized;
    if (!known || refused.has(headers[':path']?.split('/').at(-1))) {
      const refusal = {
        'content-type': 'application/grpc',
        'grpc-status': 16,
        'grpc-message': 'Unauthorized',
      };
      return stream.respond(refusal, { endStream: true });
    }
    const call = upstream.request({ ...headers, ':scheme': 'http' });
    let trailers = {};
    call.on('error', () => stream.destroy());
    call.on('trailers', (given) => (trailers = given));
    call.on('response', (response) => {
      if (stream.closed || stream.destroyed) return;
      if ('grpc-status' in response) return stream.respond(response, { endStream: true });
      stream.respond(response, { waitForTrailers: true });
      call.pipe(stream);
    });
    stream.on('wantTrailers', () => stream.sendTrailers(trailers));
    stream.on('close', () => call.destroy());
    stream.pipe(call);
  });
  const { port, stop } = await listen(server);
  return {
    address: `127.0.0.1:${port}`,
    read,
    /** Accepts this key in place of the one before. */
    rotate: (key: string) => void (apiKey = key),
    /** Refuses one method to everyone, until the returned function is called. */
    refuse(method: string) {
      refused.add(method);
      return () => refused.delete(method);
    },
    stop: () => stop().then(() => upstream.destroy()),
  };
}
