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

/** How many subscriptions took each path of a branch: the paths as written, then any that were removed. */
export type Placed = { path: string; people: number }[];

export async function placedOn({ store }: Runtime, campaign: string, branch: ParsedBranch): Promise<Placed> {
  const placed = await countPlaced(store, { campaign, names: branch.names });
  const paths = new Set([...branch.paths, ...placed.keys()]);
  return [...paths].map((path) => ({ path, people: placed.get(path) ?? 0 }));
}

export async function splitStatsOf(runtime: Runtime, campaign: ResolvedCampaign): Promise<SplitStats[]> {
  const { goal } = campaign;
  const splits: SplitStats[] = [];
  for (const split of campaign.branches.filter(({ kind }) => kind === 'split')) {
    const converted =
      goal &&
      (await countConvertedByPath(runtime.store, { campaign: campaign.id, names: split.names }, goal));
    const counts = (await placedOn(runtime, campaign.id, split)).map(({ path, people }) => ({
      path,
      people,
      // A `forget` between the two reads could leave more conversions than people.
      converted: Math.min(converted?.get(path) ?? 0, people),
    }));
    const paths = goal ? withDifferences(counts) : counts;
    splits.push({ id: split.id, winner: winnerOf(paths)?.path ?? null, paths });
  }
  return splits;
}
