import type { Indexes } from '../driver';

interface Step {
  /** SQL for both SQLite and Postgres: new tables, and new columns that are nullable or have a default. */
  statements?: string[];
  /** Never unique. The code must be correct without them, since Postgres builds them after the step. */
  indexes?: Indexes;
}

/**
 * What has been added to the base tables. Older code goes on using the store, so a step only adds.
 * A store records how many steps it has had: append yours, and never edit or reorder a released one.
 */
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
];
