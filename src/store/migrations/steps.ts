import type { RawBuilder } from 'kysely';
import type { Indexes } from '../driver';
import type { Db } from '../schema';
import { peopleOfMessages, peopleOfSubscriptions } from './first-people';

export interface Step {
  /** SQL for both SQLite and Postgres. It runs in one transaction, so it must be quick however large the store is. */
  statements?: string[];
  /**
   * What goes through a large table, after the statements and a range of its ids at a time: functions, or SQL that ends
   * in a `where`.
   */
  rewrite?: {
    table: 'slowdrip_messages' | 'slowdrip_clicks' | 'slowdrip_subscriptions';
    updates: (string | ((trx: Db, range: RawBuilder<boolean>) => Promise<void>))[];
  };
  /** Postgres builds these after the step, with no time limit. The code must be correct without them. */
  indexes?: Indexes;
}

// SQLite and Postgres share no function that finds a character, but both can trim away all the others.
const fromFirst = (mark: string, text: string): string => `ltrim(${text}, replace(${text}, '${mark}', ''))`;
const throughLast = (mark: string, text: string): string => `rtrim(${text}, replace(${text}, '${mark}', ''))`;
const urlWithout = (ending: string): string => `substr(url, 1, length(url) - length(${ending}))`;
const URL_CREDENTIALS = throughLast('@', urlWithout(fromFirst('/', 'substr(url, 9)')));

/** What has been changed since the base tables. A store counts its steps, so never edit or reorder a released one. */
export const STEPS: Step[] = [
  {
    statements: [
      'alter table slowdrip_messages add column delivery_code text',
      'alter table slowdrip_messages add column delivery_reason text',
      'alter table slowdrip_messages add column uncertain_attempts integer not null default 0',
      `create table slowdrip_event_payloads (
        subscription_id text not null references slowdrip_subscriptions (id) on delete cascade,
        name text not null, payload text not null, primary key (subscription_id, name))`,
    ],
    indexes: {
      slowdrip_messages_by_provider_id: 'slowdrip_messages (provider_id) where provider_id is not null',
      slowdrip_subscriptions_by_key: 'slowdrip_subscriptions (key, id) where key is not null',
    },
  },
  {
    statements: [
      `create table slowdrip_clicks (
        id text primary key, message_id text not null references slowdrip_messages (id) on delete cascade,
        campaign text, drip text not null, url text not null, scanner integer not null, scanner_sign text,
        clicked_at bigint not null)`,
      `create table slowdrip_opens (
        message_id text primary key references slowdrip_messages (id) on delete cascade,
        campaign text, drip text not null, opened_at bigint not null)`,
    ],
    indexes: {
      slowdrip_clicks_by_message: 'slowdrip_clicks (message_id, clicked_at)',
      slowdrip_clicks_by_drip: 'slowdrip_clicks (campaign, scanner, drip, message_id)',
      slowdrip_clicks_by_link: 'slowdrip_clicks (campaign, scanner, drip, url, message_id)',
      slowdrip_opens_by_drip: 'slowdrip_opens (campaign, drip)',
    },
  },
  {
    statements: [
      `create table slowdrip_goal_events (
        subscription_id text not null references slowdrip_subscriptions (id) on delete cascade,
        event text not null, at bigint not null, primary key (subscription_id, event, at))`,
      `create table slowdrip_event_receipts (
        person text not null, id text not null, created_at bigint not null, primary key (person, id))`,
      `create table slowdrip_exclusive_waits (
        subscription_id text primary key references slowdrip_subscriptions (id) on delete cascade,
        blocker_id text not null)`,
    ],
    indexes: {
      slowdrip_event_receipts_by_time: 'slowdrip_event_receipts (created_at)',
      slowdrip_exclusive_waits_by_blocker: 'slowdrip_exclusive_waits (blocker_id)',
    },
  },
  {
    statements: [
      `create table slowdrip_decisions (
        subscription_id text not null references slowdrip_subscriptions (id) on delete cascade,
        campaign text not null, branch text not null, path text not null, decided_at bigint not null,
        primary key (subscription_id, branch))`,
    ],
    indexes: {
      slowdrip_decisions_by_path: 'slowdrip_decisions (campaign, branch, path, decided_at, subscription_id)',
    },
  },
  { statements: ['alter table slowdrip_messages add column bad_address integer not null default 0'] },
  {
    statements: [
      `create table slowdrip_campaign_pauses (
        campaign text primary key, paused_at bigint not null, paused_by text not null, reason text, resumed_at bigint)`,
      'create table slowdrip_breakers (transport text primary key, state text not null, updated_at bigint not null)',
      'alter table slowdrip_messages add column repeat_key text',
      'alter table slowdrip_messages add column repeat_transport text',
      'alter table slowdrip_messages add column repeat_until bigint',
    ],
  },
  {
    indexes: {
      slowdrip_messages_by_delivery:
        'slowdrip_messages (campaign, delivery, drip, claimed_at) where delivery is not null',
      slowdrip_subscriptions_by_start: 'slowdrip_subscriptions (campaign, subscribed_at)',
    },
  },
  {
    statements: [
      `create table slowdrip_person_tokens (
        person text not null, scope text not null, id text not null unique, sealed text not null,
        transactional integer not null, locale text, primary key (person, scope))`,
    ],
  },
  {
    statements: [
      `create table slowdrip_broadcast_runs (
        id text primary key, broadcast text not null, key text not null, data text not null, size integer not null,
        created_at bigint not null, wake_at bigint not null, reason text, check_at bigint,
        cancelled_at bigint, finished_at bigint)`,
      'alter table slowdrip_messages add column broadcast_run text',
      'alter table slowdrip_messages add column audience_index integer',
      'alter table slowdrip_messages add column wake_at bigint',
    ],
    indexes: {
      slowdrip_messages_by_run: 'slowdrip_messages (broadcast_run, status) where broadcast_run is not null',
      slowdrip_messages_left_in_run: `slowdrip_messages (broadcast_run, audience_index, wake_at)
        where broadcast_run is not null and status || '' in ('scheduled', 'retrying', 'sending')`,
    },
  },
  // Format 3.
  {
    statements: [
      // An older release finds people by these columns. So a process that was left running fails with an error, and
      // neither subscribes anyone nor accepts an opt-out that misses some of their addresses.
      'drop index slowdrip_subscriptions_by_email',
      'drop index slowdrip_subscriptions_by_phone',
      'alter table slowdrip_subscriptions drop column email',
      'alter table slowdrip_subscriptions drop column phone',
      'create table slowdrip_people (id text primary key, details text not null, identified integer not null)',
      `create table slowdrip_aliases (
        alias text not null, kind text not null, person_id text not null references slowdrip_people (id) on delete cascade,
        until bigint, primary key (alias, kind, person_id))`,
      'create index slowdrip_aliases_by_person on slowdrip_aliases (person_id)',
    ],
    rewrite: { table: 'slowdrip_subscriptions', updates: [peopleOfSubscriptions] },
    indexes: {
      slowdrip_subscriptions_in_force:
        'slowdrip_subscriptions (subscriber_id, key) where current_of is not null',
    },
  },
  {
    statements: ['alter table slowdrip_clicks add column variant integer'],
    // A destination's fragment, query and credentials may be secrets.
    rewrite: {
      table: 'slowdrip_clicks',
      updates: [
        ...['#', '?'].map(
          (mark) =>
            `update slowdrip_clicks set url = ${urlWithout(fromFirst(mark, 'url'))} where url like '%${mark}%'`,
        ),
        `update slowdrip_clicks
        set url = case when lower(url) like 'https%' then 'https://' else 'http://' end
          || substr(url, length(${URL_CREDENTIALS}) + 1)
        where url like '%@%' and ${URL_CREDENTIALS} <> ''`,
      ],
    },
  },
  {
    statements: [
      // Every message that an older release adds or claims names one of these two columns. So a process that was left
      // running sends nothing.
      'alter table slowdrip_messages rename column failures to failed_attempts',
      'alter table slowdrip_messages rename column repeat_key to idempotency_key',
      `alter table slowdrip_messages add column kind text not null default 'drip'`,
      `alter table slowdrip_messages add column sender text not null default 'subscription'`,
      'alter table slowdrip_messages add column may_have_gone integer not null default 0',
      'alter table slowdrip_messages add column forced_at bigint',
      `create table slowdrip_hooks (
        id text primary key, message_id text not null references slowdrip_messages (id) on delete cascade,
        name text not null, details text, check_at bigint not null)`,
      'create index slowdrip_hooks_by_message on slowdrip_hooks (message_id)',
      // Such a receipt's id was a time of 15 digits, a colon, and the message's id.
      `insert into slowdrip_hooks (id, message_id, name, check_at)
        select receipt.id, message.id, 'onDelivery', 0 from slowdrip_receipts as receipt
        join slowdrip_messages as message on message.id = substr(receipt.id, 17, 32)
        where owner = 'delivery-hooks'`,
      `delete from slowdrip_receipts where owner in ('delivery-hooks', 'replies-told')`,
      `delete from slowdrip_limits where name not like 'quota:%'`,
      'alter table slowdrip_messages add column delivered_at bigint',
      'alter table slowdrip_messages add column opted_out_of text',
    ],
    rewrite: {
      table: 'slowdrip_messages',
      updates: [
        `update slowdrip_messages set subscription_id = null,
          kind = case when broadcast_run is null then 'message' else 'broadcast' end,
          sender = case when broadcast_run is null or reason = 'retry requested' then 'outbox' else 'broadcast' end
          where (subscription_id is null or subscription_id = 'none')`,
        `update slowdrip_messages set sender = 'outbox' where kind = 'drip' and input is not null`,
        `update slowdrip_messages set may_have_gone = 1
          where idempotency_key is not null and claim is not null and uncertain_attempts > 0`,
        `update slowdrip_messages set delivery_code = null, delivery_reason = null
          where delivery is null and coalesce(delivery_code, delivery_reason) is not null`,
        peopleOfMessages,
        `update slowdrip_messages as message set opted_out_of = 'campaign:' || campaign
          where kind = 'broadcast' and status || '' = 'sent' and exists (
            select 1 from slowdrip_suppressions as opt_out
            where opt_out.subscriber_id = message.subscriber_id and scope = 'campaign:' || message.campaign
              and opt_out.created_at + 0 >= message.claimed_at and not exists (
                select 1 from slowdrip_messages as later
                where later.subscriber_id = message.subscriber_id and later.campaign || '' = message.campaign
                  and later.status || '' = 'sent' and later.claimed_at > message.claimed_at
                  and later.claimed_at <= opt_out.created_at))`,
      ],
    },
    indexes: {
      slowdrip_messages_by_open_key: `slowdrip_messages (idempotency_key)
        where idempotency_key is not null and status || '' in ('scheduled', 'retrying', 'sending')`,
    },
  },
  {
    statements: [
      `create table slowdrip_totals (
        campaign text not null, drip text not null, run text not null, channel text not null, at bigint not null,
        sent integer not null, skipped integer not null, failed integer not null, uncertain integer not null,
        reported integer not null, delivered integer not null, bounced integer not null, complained integer not null,
        dropped integer not null, hard_bounced integer not null, filtered integer not null,
        clicked integer not null, scanned integer not null, opened integer not null, opted_out integer not null,
        primary key (campaign, drip, run, at, channel))`,
      'create index slowdrip_totals_by_time on slowdrip_totals (at)',
    ],
    indexes: {
      slowdrip_messages_opted_out: 'slowdrip_messages (campaign, drip, key) where opted_out_of is not null',
      slowdrip_subscriptions_by_member: 'slowdrip_subscriptions (campaign, subscriber_id)',
    },
  },
  {
    statements: [
      'alter table slowdrip_subscriptions add column topic text',
      `alter table slowdrip_suppressions add column except_topics text default ''`,
      // Format 2 gave an operator's block the same kind as a person's own opt-out.
      `update slowdrip_suppressions set except_topics = null where scope = 'marketing' and source in ('api', 'cli')`,
      'alter table slowdrip_suppression_changes add column wording text',
      'alter table slowdrip_suppression_changes add column ip text',
      `create table slowdrip_opt_ins (
        person_id text not null references slowdrip_people (id) on delete cascade, topic text not null,
        own_addresses text not null, created_at bigint not null, primary key (person_id, topic))`,
      'create index slowdrip_opt_ins_by_topic on slowdrip_opt_ins (topic, person_id)',
      `create table slowdrip_confirmations (
        id text primary key, topic text not null, subscriber_id text not null, address text not null,
        inbox text not null, request text not null, created_at bigint not null, used_at bigint)`,
      'create index slowdrip_confirmations_by_inbox on slowdrip_confirmations (inbox)',
      'create index slowdrip_confirmations_by_person on slowdrip_confirmations (subscriber_id)',
      'create index slowdrip_confirmations_by_time on slowdrip_confirmations (created_at)',
    ],
    indexes: {
      slowdrip_suppression_changes_by_scope: 'slowdrip_suppression_changes (scope, change, created_at)',
    },
  },
  {
    statements: [
      'alter table slowdrip_subscriptions add column first_sent_at bigint',
      `create table slowdrip_collected_events (
        id text primary key, subscription_id text not null references slowdrip_subscriptions (id) on delete cascade,
        name text not null, at bigint not null, payload text, began_run integer not null, message_id text)`,
      'create index slowdrip_collected_events_by_subscription on slowdrip_collected_events (subscription_id, message_id)',
      'create index slowdrip_collected_events_by_message on slowdrip_collected_events (message_id, name, at)',
    ],
    indexes: {
      slowdrip_subscriptions_by_first_message:
        'slowdrip_subscriptions (campaign, first_sent_at) where first_sent_at is not null',
    },
  },
  { statements: ['alter table slowdrip_person_tokens add column topic text'] },
];
