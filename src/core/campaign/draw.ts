import { createHash } from 'node:crypto';
import type { ParsedBranch } from './parse-branch';

/** The path of a split that a person draws. The same campaign, split, weights and person always give the same one. */
export function drawPath(campaignId: string, split: ParsedBranch, subscriberId: string): string {
  const { firstId, paths, shares = [] } = split;
  const digest = createHash('sha256')
    .update(JSON.stringify([campaignId, firstId, subscriberId]))
    .digest();
  const lot = digest.readUIntBE(0, 6) / 2 ** 48;
  let [drawn, start] = ['', 0];
  for (const [index, path] of paths.entries()) {
    const share = shares[index] ?? 0;
    if (share > 0 && lot >= start) drawn = path;
    start += share;
  }
  return drawn;
}
