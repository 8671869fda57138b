// How many people are on each path of a campaign's branches, and which path of each split converts best.
import type { ParsedBranch } from '../../core/campaign/parse-branch';
import type { ResolvedCampaign } from '../../core/campaign/resolve';
import { type PathStats, winnerOf, withDifferences } from '../../core/results/winner';
import type { Runtime } from '../../engine/runtime';
import { countConvertedByPath } from '../../store/reports/conversions';
import { countPlaced } from '../../store/reports/paths';

/** The result of one split, so far. */
export interface SplitStats {
  id: string;
  /** The name of the winning path, or null while the differences could be chance. */
  winner: string | null;
  /** The paths as written, then any removed path that people were placed on. */
  paths: PathStats[];
}

export async function splitStatsOf({ store }: Runtime, campaign: ResolvedCampaign): Promise<SplitStats[]> {
  const { goal } = campaign;
  async function statsOf({ id, names, paths: written }: ParsedBranch): Promise<SplitStats> {
    const branch = { campaign: campaign.id, names };
    const converted = goal && (await countConvertedByPath(store, branch, goal));
    const placed = await countPlaced(store, branch);
    const counts = [...new Set([...written, ...placed.keys()])].map((path) => {
      const people = placed.get(path) ?? 0;
      // A `forget` between the two reads could leave more conversions than people.
      return { path, people, converted: Math.min(converted?.get(path) ?? 0, people) };
    });
    const paths = goal ? withDifferences(counts) : counts;
    return { id, winner: winnerOf(paths)?.path ?? null, paths };
  }
  const splits: SplitStats[] = [];
  for (const branch of campaign.branches) if (branch.kind === 'split') splits.push(await statsOf(branch));
  return splits;
}
