import { setCurrentDetails, upsertMemo, upsertSearchAttributes, workflowInfo } from '@temporalio/workflow';
import {
  SEARCH_ATTRIBUTES,
  type Status,
  type SubscriptionInput,
  type Snapshot,
} from '../core/subscription/contract';
import { detailsOf, literal } from '../core/subscription/summaries';

// What Temporal's UI shows of a subscription.

/** Updates the current details. A workflow that another client started also gets the memo and search attributes. */
export function updateLabels(input: SubscriptionInput, { status, store, searchable }: Snapshot): void {
  setCurrentDetails(detailsOf(input, status));
  const { memo, typedSearchAttributes } = workflowInfo();
  if (status.id !== undefined && memo?.subscription !== status.id)
    upsertMemo({ store, subscription: status.id });
  if (searchable && typedSearchAttributes.get(SEARCH_ATTRIBUTES.campaign) === undefined) {
    upsertSearchAttributes([
      { key: SEARCH_ATTRIBUTES.campaign, value: status.campaign },
      { key: SEARCH_ATTRIBUTES.subscriber, value: status.subscriberId },
    ]);
  }
}

export function timerSummary({ next, waiting }: Status): string {
  return `Wait for ${literal(next?.drip ?? 'a deadline or a retry')}${waiting ? ` (${waiting.for})` : ''}`;
}
