import { randomBytes } from 'node:crypto';

const POOL_BYTES = 4096;

let pool = Buffer.alloc(0);

/** Random bytes in hex. They are drawn a pool at a time, since a draw costs much the same whatever its size. */
export function randomHex(bytes: number): string {
  if (pool.length < bytes) pool = randomBytes(Math.max(bytes, POOL_BYTES));
  const hex = pool.toString('hex', 0, bytes);
  pool = pool.subarray(bytes);
  return hex;
}
