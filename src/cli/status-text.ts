import type { Status } from '../core/subscription/contract';
import { waitingFor } from '../core/subscription/summaries';
import { table } from './terminal';

export function statusText({
  campaign,
  subscriberId,
  key,
  state,
  reason,
  closedAt,
  next,
  nextDecision,
  paths = [],
  waiting,
  sent,
  recent,
}: Status): string {
  const because = (text: string | undefined): string => (text ? ` (${text})` : '');
  return table([
    ['Subscription', `${campaign} for ${subscriberId}${key === undefined ? '' : `, key ${key}`}`],
    ['State', state + because(reason)],
    ...(closedAt ? [['Closed', closedAt]] : []),
    ...paths.map(({ branch, path, at }, index) => [
      index === 0 ? 'Path' : '',
      `${branch} → ${path}, since ${at}`,
    ]),
    ...(nextDecision
      ? [['To decide', nextDecision.branch + (nextDecision.at ? ` at ${nextDecision.at}` : '')]]
      : []),
    ...(next ? [['Next', `${next.drip} at ${next.at}`]] : []),
    ...(waiting ? [['Waiting for', waitingFor(waiting)]] : []),
    ['Sent', sent],
    ...recent.map((one, index) => [
      index === 0 ? 'Latest' : '',
      `${one.at}  ${one.drip} ${one.status}${because(one.reason)}`,
    ]),
  ]);
}
