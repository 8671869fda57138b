import { generateKeyPairSync } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { defineBroadcast, defineCampaign, drip, email } from 'slowdrip';
import { dnsChecks } from '../../../dist/cli/doctor/dns';
import { resolveSettings } from '../../../dist/config/settings';
import { configOf, mail } from '../../support/kit';

// A DNS server on loopback that answers TXT queries from `zone`. A name whose records are null gets SERVFAIL.
let zone: Record<string, string[] | null> = {};
const server = createSocket('udp4', (query, { port, address }) => {
  const labels = [];
  let at = 12;
  for (; query[at]; at += query[at] + 1) labels.push(query.toString('latin1', at + 1, at + 1 + query[at]));
  const records = zone[labels.join('.').toLowerCase()];
  const answers = (records ?? []).map((text) => {
    const data = Buffer.concat(
      text.match(/.{1,100}/g).map((chunk) => Buffer.from([chunk.length, ...Buffer.from(chunk)])),
    );
    return Buffer.from([0xc0, 12, 0, 16, 0, 1, 0, 0, 0, 0, data.length >> 8, data.length & 255, ...data]);
  });
  const status = records === null ? 2 : records ? 0 : 3;
  const header = Buffer.from([query[0], query[1], 0x81, 0x80 | status, 0, 1, 0, answers.length, 0, 0, 0, 0]);
  server.send(Buffer.concat([header, query.subarray(12, at + 5), ...answers]), port, address);
});
beforeAll(() => once(server.bind(0, '127.0.0.1'), 'listening'));
afterAll(() => void server.close());

const keyPair = () => generateKeyPairSync('rsa', { modulusLength: 1024 });
const { privateKey, publicKey } = keyPair();
const recordOf = (key) =>
  `v=DKIM1; k=rsa; p=${key.export({ type: 'spki', format: 'der' }).toString('base64')}`;
const dkim = {
  domainName: 'acme.example',
  keySelector: 'mail',
  privateKey: privateKey.export({ type: 'pkcs8', format: 'pem' }),
};

async function found(check: string, records: typeof zone, email = {}, options = {}) {
  zone = records;
  const campaign = defineCampaign({ id: 'c', drips: [drip('a', { send: mail() })] });
  const settings = resolveSettings(
    configOf(campaign, { email: { from: 'Acme <hi@acme.example>', ...email } }),
    {},
  );
  const checks = dnsChecks(settings, { dns: `127.0.0.1:${server.address().port}`, ...options });
  const findings = await Promise.all(
    checks.map(([name, finding]) =>
      finding.then(
        ({ status, detail }) => [name, `${status}: ${detail}`],
        (error) => [name, error.message],
      ),
    ),
  );
  return Object.fromEntries(findings)[`${check} record`];
}

const google = { transport: 'smtp://smtp.gmail.com' };

test.each([
  [{}, {}, /^warning.*Add a TXT record at acme.example: v=spf1 ip4:/],
  [{}, google, /^warning.*v=spf1 include:_spf.google.com ~all$/],
  [{}, { transport: 'smtp://smtp.sendgrid.net' }, /^ok.*return path of its own/],
  [{}, { envelopeFrom: 'b@bounce.acme.example' }, /^warning: bounce.acme.example has no SPF/],
  [{ 'acme.example': ['verification=1', 'v=spf1 mx -all'] }, {}, /^ok/],
  [{ 'acme.example': ['v=spf1 mx -all'] }, google, /^warning.*Add include:_spf.google.com/],
  [{ 'acme.example': ['v=spf1 mx +all'] }, {}, /^warning.*lets anyone/],
  [{ 'acme.example': ['v=spf1 mx ~all', 'v=spf1 a ~all'] }, {}, /^failed.*Merge/],
  [{ 'acme.example': ['v=spf1 include:gone.example ~all'] }, {}, /^failed.*gone.example/],
  [{ 'acme.example': ['v=spf1 a include:acme.example ~all'] }, {}, /^failed.*more than 10/],
  [{ 'acme.example': null }, {}, /^DNS gave no answer for acme.example/],
])('SPF with %j and %j', async (records, email, finding) => {
  expect(await found('spf', records, email)).toMatch(finding);
});

test('DKIM compares our key with the published one, and says what to publish', async () => {
  const name = 'mail._domainkey.acme.example';
  expect(await found('dkim', {}, { dkim })).toContain(`Add a TXT record at ${name}: ${recordOf(publicKey)}`);
  expect(await found('dkim', { [name]: [recordOf(publicKey)] }, { dkim })).toMatch(/^ok/);
  expect(await found('dkim', { [name]: [recordOf(keyPair().publicKey)] }, { dkim })).toMatch(
    /^failed.*another key/,
  );
});

test("DKIM looks up a provider's selector", async () => {
  expect(await found('dkim', {})).toMatch(/^skipped.*--dkim-selector/);
  expect(await found('dkim', {}, google)).toMatch(/^warning.*google._domainkey.acme.example/);
  const at = (record) =>
    found('dkim', { 'k1._domainkey.acme.example': [record] }, {}, { dkimSelector: 'k1' });
  expect(await at(recordOf(publicKey))).toMatch(/^ok/);
  expect(await at('v=DKIM1; p=')).toMatch(/^failed.*revoked/);
});

const subdomain = { from: 'hi@news.acme.example', envelopeFrom: 'b@relay.example', dkim };

test.each([
  [undefined, {}, /^warning.*_dmarc.acme.example: v=DMARC1; p=none$/],
  [['v=DMARC1; p=reject'], {}, /^ok/],
  [['v=DMARC1; p=reject'], subdomain, /^ok/],
  [['v=DMARC1; p=reject; adkim=s'], subdomain, /^warning.*aligned/],
  [['v=DMARC1; p=rejct'], {}, /^failed.*p=rejct/],
  [['v=DMARC1; p=none', 'v=DMARC1; p=reject'], {}, /^failed.*Keep one/],
])('DMARC with %j', async (records, email, finding) => {
  expect(await found('dmarc', { '_dmarc.acme.example': records }, email)).toMatch(finding);
});

test('a server that is no address is refused', async () => {
  await expect(found('spf', {}, {}, { dns: 'ns1' })).rejects.toThrow('--dns: "ns1" is not a DNS server');
});

test("a broadcast's sender is checked too", async () => {
  zone = {};
  const send = email({ from: 'news@letters.example', subject: 'News', text: 'News' });
  const settings = resolveSettings({ broadcasts: [defineBroadcast({ id: 'news', send })] }, {});
  const checks = new Map(dnsChecks(settings, { dns: `127.0.0.1:${server.address().port}` }));
  await Promise.all(checks.values());
  expect((await checks.get('dmarc record')).detail).toContain('_dmarc.letters.example');
});
