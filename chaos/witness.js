const { Pool } = require('pg');

// The log keeps only each message's latest status. This keeps every change: who made it, when, and whether
// an opt-out had been committed by then.
const TRIGGER = `
  create table chaos_changes (
    n serial, message text, channel text, status text, by text, at double precision, opted_out boolean);
  create function chaos_note() returns trigger language plpgsql as $$ begin
    insert into chaos_changes (message, channel, status, by, at, opted_out) values (
      new.subscriber_id || '/' || new.drip, new.channel, new.status, current_setting('application_name'),
      extract(epoch from clock_timestamp()) * 1000,
      exists (select from slowdrip_suppressions where subscriber_id = new.subscriber_id));
    return null;
  end $$;
  create trigger chaos_note after insert or update of status on slowdrip_messages
    for each row execute function chaos_note()`;

const BUSIEST = `
  select by from (select distinct on (message) by, status from chaos_changes order by message, n desc) latest
  where status = 'sending' and by = any($1) group by by order by count(*) desc limit 1`;

/** Watches the store from inside Postgres. */
async function startWitness(connectionString) {
  const pool = new Pool({ connectionString, max: 1 });
  pool.on('error', () => {}); // an idle connection is lost at each restart
  await pool.query(TRIGGER);
  return {
    changes: async () => (await pool.query('select * from chaos_changes order by n')).rows,
    /** Which of these processes has the most claims open, if any has one. */
    busiest: async (names) => (await pool.query(BUSIEST, [names])).rows[0]?.by,
    stop: () => pool.end(),
  };
}

module.exports = { startWitness };
