import { unanswered } from '../schedule/drip-progress';
import type { Answers, DripProgress } from '../schedule/types';
import type { CallUser, Context } from './context';
import { answerParsers } from './fields';
import type { DripOrBranch } from './resolve';

const TITLES = { drip: 'Drip', branch: 'Branch', split: 'Split' };

/** A drip's stored answers, with any missing ones fetched from its time functions. */
export async function askFunctions(
  callUser: CallUser,
  drip: DripOrBranch,
  dripProgress: DripProgress,
  context: Context,
): Promise<Answers> {
  const answers = { ...dripProgress.answers };
  for (const name of unanswered(drip, dripProgress)) {
    const answer = await callUser(`${TITLES[drip.kind]} "${drip.id}": ${name}`, async () =>
      answerParsers[name](await drip.functions[name]?.(context)),
    );
    Object.assign(answers, { [name]: answer });
  }
  return answers;
}
