import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

// `dev` leaves a note of where its Temporal is, so that other commands find it even if the usual port was taken.

const noteIn = (root: string): string => join(root, '.slowdrip', 'dev.json');

/** Returns a function that takes the note away. */
export function announceDev(root: string, address: string): () => void {
  mkdirSync(dirname(noteIn(root)), { recursive: true });
  writeFileSync(noteIn(root), JSON.stringify({ address, pid: process.pid }));
  return () => rmSync(noteIn(root), { force: true });
}

export function devAddress(root: string): string | undefined {
  try {
    const { address, pid } = JSON.parse(readFileSync(noteIn(root), 'utf8')) as {
      address: string;
      pid: number;
    };
    process.kill(pid, 0); // sends nothing, and throws if that process is gone
    return address;
  } catch {
    return undefined;
  }
}
