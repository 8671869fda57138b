/** The tables of format 1, which every store begins with. Never edit them: add to `steps.ts`. */
export const BASE = [
  'create table if not exists slowdrip_meta (name text primary key, value text not null)',
  `create table slowdrip_subscriptions (
      id text primary key, workflow_id text not null, current_of text unique,
      campaign text not null, subscriber_id text not null, key text, email text, phone text,
      subscriber text not null, data text, events text not null,
      state text not null, reason text, transactional integer not null, subscribed_at bigint not null, token text,
      progress text not null, next_drip text, next_at bigint, last_drip text, check_at bigint,
      revision integer not null)`,
  'create index slowdrip_subscriptions_by_campaign on slowdrip_subscriptions (campaign, id)',
  'create index slowdrip_subscriptions_by_place on slowdrip_subscriptions (campaign, state, next_drip, id)',
  `create index slowdrip_subscriptions_by_exit on slowdrip_subscriptions (campaign, state, last_drip)
      where state = 'unsubscribed'`,
  'create index slowdrip_subscriptions_by_person on slowdrip_subscriptions (subscriber_id, id)',
  'create index slowdrip_subscriptions_by_email on slowdrip_subscriptions (email) where email is not null',
  'create index slowdrip_subscriptions_by_phone on slowdrip_subscriptions (phone) where phone is not null',
  'create index slowdrip_subscriptions_to_check on slowdrip_subscriptions (check_at) where check_at is not null',
  `create table slowdrip_messages (
      id text primary key, subscription_id text, campaign text, drip text not null, occurrence integer not null,
      subscriber_id text not null, key text, channel text not null, own_address text, recipients text,
      marketing integer not null, status text not null, reason text, failures integer not null, failing_since bigint,
      claim text, claimed_at bigint, due_at bigint not null, created_at bigint not null, updated_at bigint not null,
      check_at bigint, provider_id text, delivery text, input text, body text)`,
  'create index slowdrip_messages_by_time on slowdrip_messages (created_at, id)',
  'create index slowdrip_messages_by_campaign on slowdrip_messages (campaign, created_at, id)',
  'create index slowdrip_messages_by_status on slowdrip_messages (status, created_at, id)',
  'create index slowdrip_messages_by_drip on slowdrip_messages (campaign, drip, status, updated_at)',
  'create index slowdrip_messages_by_person on slowdrip_messages (subscriber_id, created_at, id)',
  'create index slowdrip_messages_by_address on slowdrip_messages (own_address, created_at) where own_address is not null',
  'create index slowdrip_messages_to_check on slowdrip_messages (check_at) where check_at is not null',
  `create table slowdrip_suppressions (
      hash text not null, scope text not null, kind text not null, subscriber_id text, address text,
      source text not null, reason text, created_at bigint not null, primary key (hash, scope, kind))`,
  'create index slowdrip_suppressions_by_time on slowdrip_suppressions (created_at)',
  'create index slowdrip_suppressions_by_person on slowdrip_suppressions (subscriber_id)',
  `create table slowdrip_suppression_changes (
      id text primary key, change text not null, scope text not null, kind text not null,
      subscriber_id text, address text, source text not null, reason text, created_at bigint not null)`,
  'create index slowdrip_suppression_changes_by_person on slowdrip_suppression_changes (subscriber_id)',
  'create index slowdrip_suppression_changes_by_address on slowdrip_suppression_changes (address)',
  'create table slowdrip_receipts (owner text not null, id text not null, primary key (owner, id))',
  'create table slowdrip_limits (name text primary key, value double precision not null)',
];
