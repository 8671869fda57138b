import type { Generated, Kysely } from 'kysely';
import type { State } from '../core/subscription/contract';

// Times are milliseconds since the epoch, and JSON is text, so that one schema serves SQLite and Postgres.

/** A message in one of the first three statuses is on its way. The last four are final. */
export type MessageStatus =
  'scheduled' | 'retrying' | 'sending' | 'sent' | 'skipped' | 'failed' | 'uncertain';

/** Another name of a person's. */
export interface AliasRow {
  alias: string;
  /** A former id, an address of theirs, or one that was only written to. Addresses are as consent compares them. */
  kind: 'id' | 'address' | 'written-to';
  person_id: string;
  /** When an address stopped being theirs. */
  until: number | null;
}

export interface SubscriptionRow {
  /** Sorts by time of creation. */
  id: string;
  workflow_id: string;
  /** The workflow id while this is the latest subscription under it, then null. Unique. */
  current_of: string | null;
  campaign: string;
  subscriber_id: string;
  key: string | null;
  subscriber: string;
  data: string | null;
  events: string;
  state: State;
  reason: string | null;
  transactional: number;
  topic: string | null;
  subscribed_at: number;
  token: string | null;
  progress: string;
  next_drip: string | null;
  next_at: number | null;
  /** The latest drip that went out, which is the one that an opt-out is put down to. */
  last_drip: string | null;
  first_sent_at: number | null;
  check_at: number | null;
  revision: number;
}

export interface MessageRow {
  /** A hash of what makes the message one of a kind. Also the local part of its Message-ID. */
  id: string;
  /** A subscription's drip, a `defineMessage` that was sent by itself, or a broadcast's message. */
  kind: 'drip' | 'message' | 'broadcast';
  /**
   * What makes the message's attempts: its subscription's workflow, its broadcast's, a workflow of its own from the
   * outbox (as after `deliverLater` or `retry`), or the call to `deliverNow`.
   */
  sender: 'subscription' | 'broadcast' | 'outbox' | 'call';
  subscription_id: string | null;
  campaign: string | null;
  /** The drip's id, or the message's outside a campaign. */
  drip: string;
  occurrence: number;
  subscriber_id: string;
  key: string | null;
  channel: string;
  /** The person's own address on this channel, as consent compares it. */
  own_address: string | null;
  /** JSON: the addresses that the message went to, which need not be the person's own. */
  recipients: string | null;
  marketing: number;
  status: MessageStatus;
  reason: string | null;
  failed_attempts: number;
  failing_since: number | null;
  /** How many attempts ended with no answer, so that each may have been delivered. */
  uncertain_attempts: number;
  /** 1 if an earlier attempt was never answered, so that the message cannot end as `skipped` or `failed`. */
  may_have_gone: number;
  /** When `retry` was called with `force`, if the latest call was. */
  forced_at: number | null;
  /** The latest attempt's idempotency key, if it had one, its transport, and until when a repeat may use it. */
  idempotency_key: string | null;
  repeat_transport: string | null;
  repeat_until: number | null;
  /** Names the attempt that holds the claim, so that only its answer is taken. */
  claim: string | null;
  claimed_at: number | null;
  due_at: number;
  created_at: number;
  updated_at: number;
  /** When housekeeping should check the message, for a claim left open or a workflow that may not have started. */
  check_at: number | null;
  provider_id: string | null;
  /** What the provider reported later: `delivered`, `undelivered`, `bounced`… */
  delivery: string | null;
  /** The provider's code for that report, such as `5.1.1` or `30003`. */
  delivery_code: string | null;
  /** The report's reason, in words. */
  delivery_reason: string | null;
  /** 1 if the report shows that the address does not exist. This tells a hard bounce from a soft one. */
  bad_address: number;
  /** When the reader's mail server took the message, if a report has said so. */
  delivered_at: number | null;
  /** For a broadcast's message: the scope of the opt-out that is put down to it. */
  opted_out_of: string | null;
  /** JSON: the person and data of a message outside a campaign, until it is known to have left. */
  input: string | null;
  /** JSON: what was sent, with `keepBodies`. */
  body: string | null;
  /** For a broadcast's message: its run, and its place in the audience, from 0. */
  broadcast_run: string | null;
  audience_index: number | null;
  /** When to try the message next, unless a subscription sends it. */
  wake_at: number | null;
}

/** A hook that is yet to be called for a message. */
export interface HookRow {
  id: string;
  message_id: string;
  /** `outcome` stands for `afterSend`, `onSkip` or `onError`, by how the message ends. */
  name: 'outcome' | 'onDelivery' | 'onReply';
  /** JSON: what the hook needs that the message's row does not keep. */
  details: string | null;
  /** When housekeeping takes the call over. */
  check_at: number;
}

/** Why a click was taken for a scanner's. */
export type ScannerSign = 'head' | 'prefetch' | 'user-agent' | 'too-soon' | 'burst';

/** One visit to a tracked link. It copies its message's campaign and drip, so that a count needs no join. */
interface ClickRow extends Pick<MessageRow, 'campaign' | 'drip'> {
  id: string;
  message_id: string;
  /** Where the link leads, with no query, fragment or credentials. A long URL is cut short. */
  url: string;
  /** Tells apart links that have the same `url`. */
  variant: number | null;
  /** 1 for a scanner or a preview, 0 for a person. */
  scanner: number;
  scanner_sign: ScannerSign | null;
  clicked_at: number;
}

/** The first load of a message's tracking pixel. */
interface OpenRow extends Pick<MessageRow, 'campaign' | 'drip'> {
  message_id: string;
  opened_at: number;
}

/** What is counted of messages. reports/figures.ts says which messages each figure counts. */
export type Figure =
  | ('sent' | 'skipped' | 'failed' | 'uncertain')
  | ('reported' | 'delivered' | 'bounced' | 'complained' | 'dropped' | 'hard_bounced' | 'filtered')
  | ('clicked' | 'scanned' | 'opened' | 'opted_out');

/** The figures of the messages that `prune` has deleted. It names nobody. */
interface TotalsRow extends Record<Figure, number> {
  /** Empty outside a campaign, as `run` is outside a broadcast. */
  campaign: string;
  drip: string;
  run: string;
  channel: string;
  /** The start of the quarter of an hour in which the messages came to an end. */
  at: number;
}

/** One sending of a broadcast, under one key. */
export interface BroadcastRunRow {
  id: string;
  broadcast: string;
  key: string;
  /** JSON: the data that all its messages share. Empty once they have all been pruned. */
  data: string;
  /** How many people have been added, and so the next one's `audience_index`. */
  size: number;
  created_at: number;
  /** When its workflow next has work. Past, while it is sending. */
  wake_at: number;
  /** Why it waits until `wake_at`. */
  reason: string | null;
  /** Set while its workflow has yet to see a change: when housekeeping should wake it. */
  check_at: number | null;
  cancelled_at: number | null;
  finished_at: number | null;
}

export interface SuppressionRow {
  /** A salted hash of the person's id or an address. It is all that `forget` keeps. */
  hash: string;
  /** `campaign:<id>`, `topic:<id>`, `marketing`, `marketing:sms` or `channel:<name>`. */
  scope: string;
  /** What made the suppression, since each kind is lifted alone. */
  kind: string;
  subscriber_id: string | null;
  address: string | null;
  source: string;
  reason: string | null;
  created_at: number;
  /**
   * For an opt-out from `marketing`: the topics that the person has asked for since, with a space between each two. Null
   * if it may be an operator's block, which no opt-in changes.
   */
  except_topics: string | null;
}

export interface SuppressionChangeRow extends Omit<SuppressionRow, 'hash' | 'except_topics'> {
  id: string;
  change: 'add' | 'lift' | 'opt-in';
  /** What the person was shown, and their IP address, if the application gave them. */
  wording: string | null;
  ip: string | null;
}

/** A person's yes to a topic. A later opt-out leaves it in place, and wins. */
interface OptInRow {
  person_id: string;
  topic: string;
  /** JSON: the `email` or `phone` that the yes was given for, where it is not the person's usual one. */
  own_addresses: string;
  created_at: number;
}

/** An opt-in whose person has been sent a link to confirm it. */
export interface ConfirmationRow {
  id: string;
  topic: string;
  subscriber_id: string;
  /** Where the link went, as consent compares it, and the same without what mail providers ignore, such as a `+tag`. */
  address: string;
  inbox: string;
  /** JSON: the person's details and the proof, as `optIn` was given them. */
  request: string;
  created_at: number;
  used_at: number | null;
}

/** A table whose named columns have a default, so that an insert may leave them out. */
type WithDefaults<Row, Column extends keyof Row> = Omit<Row, Column> & { [C in Column]: Generated<Row[C]> };

export interface Tables {
  slowdrip_meta: { name: string; value: string };
  /** `details` is JSON. The `subscriber_id` of a subscription or a message is the person's present id. */
  slowdrip_people: { id: string; details: string; identified: number };
  slowdrip_aliases: AliasRow;
  slowdrip_subscriptions: SubscriptionRow;
  /** JSON: the payloads of events that would make a subscription's `events` too large. */
  slowdrip_event_payloads: { subscription_id: string; name: string; payload: string };
  /** The events of a campaign's `collect`. subscriptions/collected-events.ts explains the columns. */
  slowdrip_collected_events: {
    id: string;
    subscription_id: string;
    name: string;
    at: number;
    payload: string | null;
    began_run: number;
    message_id: string | null;
  };
  /** When a subscription's goal event came: a row for each time that can change a count. */
  slowdrip_goal_events: { subscription_id: string; event: string; at: number };
  /** Salted hashes of events' ids, and of each campaign's latest `endOn` event. */
  slowdrip_event_receipts: { person: string; id: string; created_at: number };
  /** Which subscription each one that waits for `exclusive` is waiting for. */
  slowdrip_exclusive_waits: { subscription_id: string; blocker_id: string };
  /** The path that a subscription took at a branch or split, for counting. `branch` is its id at that time. */
  slowdrip_decisions: {
    subscription_id: string;
    campaign: string;
    branch: string;
    path: string;
    decided_at: number;
  };
  slowdrip_messages: WithDefaults<MessageRow, 'uncertain_attempts' | 'may_have_gone' | 'bad_address'>;
  slowdrip_hooks: HookRow;
  slowdrip_clicks: ClickRow;
  slowdrip_opens: OpenRow;
  slowdrip_totals: TotalsRow;
  slowdrip_broadcast_runs: BroadcastRunRow;
  slowdrip_suppressions: WithDefaults<SuppressionRow, 'except_topics'>;
  slowdrip_opt_ins: OptInRow;
  slowdrip_confirmations: ConfirmationRow;
  /** Unsubscribe tokens that name a person and a scope. consent/person-tokens.ts explains the columns. */
  slowdrip_person_tokens: {
    person: string;
    scope: string;
    id: string;
    sealed: string;
    transactional: number;
    topic: string | null;
    locale: string | null;
  };
  slowdrip_suppression_changes: SuppressionChangeRow;
  /** What must count once: starts, signals, incoming mail, and the keys of pruned messages. */
  slowdrip_receipts: { owner: string; id: string };
  /** Counters for rate limits and quotas. */
  slowdrip_limits: { name: string; value: number };
  /** Each campaign's latest pause, which is in force until `resumed_at` is set. */
  slowdrip_campaign_pauses: {
    campaign: string;
    paused_at: number;
    paused_by: 'user' | 'brake';
    reason: string | null;
    resumed_at: number | null;
  };
  /** The breakers of transports that have had a fault. `state` is JSON. */
  slowdrip_breakers: { transport: string; state: string; updated_at: number };
}

export type Db = Kysely<Tables>;
