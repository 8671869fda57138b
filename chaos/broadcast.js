// Plays the application that sends the broadcast. The list is given in parts under one key, a part before each fault,
// so that every fault finds the broadcast under way however fast the machine is.
const { setTimeout: sleep } = require('node:timers/promises');
const { insisting } = require('./audience');
const { until } = require('./journal');
const { BROADCAST, BROADCAST_KEY } = require('./scenario');

/** Notes in `leftAt` when each reader's `unsubscribe` had returned. */
function broadcastIn({ drips, journal }, { readers, faults }, leftAt) {
  const messageOf = ({ subscriber }) => `${subscriber.id}/${BROADCAST}`;
  const startOf = (part) => Math.floor((readers.length * part) / faults.length);
  const send = (list) =>
    insisting(() =>
      drips.broadcast(
        BROADCAST,
        list.map(({ subscriber }) => subscriber),
        { key: BROADCAST_KEY },
      ),
    );

  async function leave(reader) {
    await journal.whenRendered(messageOf(reader));
    await sleep(reader.leavesAfterMs);
    await insisting(() => drips.unsubscribe(BROADCAST, reader.subscriber.id));
    leftAt.set(messageOf(reader), Date.now());
  }

  const leaves = (reader) => reader.leavesAfterMs !== undefined;
  const leaving = Promise.all(readers.filter(leaves).map(leave));
  leaving.catch(() => {}); // the caller reports it

  return {
    /** Resolves once the earlier parts have been rendered, so that this one will not wait behind them. */
    reachPart: (index) => until(() => journal.reached.size >= startOf(index)),
    /** Gives the part twice at once, in opposite orders, and resolves when a worker has begun on it. */
    async sendPart(index) {
      const part = readers.slice(startOf(index), startOf(index + 1));
      await Promise.all([send(part), send([...part].reverse())]);
      await Promise.race(
        part
          .filter((reader) => !leaves(reader))
          .map(messageOf)
          .map(journal.whenRendered),
      );
    },
    /** Resolves once every reader who opts out has done so. */
    leaving,
    /** Gives the whole list once more, which must send nothing again. */
    repeat: () => send(readers),
  };
}

module.exports = { broadcastIn };
