import { type Browser, chromium } from 'playwright-core';
import { locate } from './programs';

/** The machine's own Chromium, headless, and able to resolve no host but loopback. */
export function launchChromium(): Promise<Browser> {
  const executablePath = locate('chromium');
  if (!executablePath) throw new Error("Chromium is not installed. Wrap the suite in needs('chromium').");
  return chromium.launch({
    executablePath,
    args: [
      '--disable-gpu',
      '--disable-quic',
      '--no-first-run',
      '--disable-background-networking',
      '--disable-component-update',
      '--disable-sync',
      '--no-proxy-server',
      '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost',
    ],
  });
}
