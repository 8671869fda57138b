import { messageOf } from '../errors';
import { type Channel, type ChannelDependencies, originOf, routed, routeOf, type Transport } from './channel';
import type { CustomMessage } from './messages';
import type { Action } from './send';
import { Slots } from './slots';

export function actionChannel({ callUser }: ChannelDependencies): Channel<CustomMessage> {
  const transport: Transport<CustomMessage> = {
    slots: new Slots(Infinity),
    async deliver(message) {
      try {
        await callUser('action()', routeOf(message) as () => unknown);
        return { status: 'sent' };
      } catch (error) {
        return { status: 'retry', reason: messageOf(error), thrown: error };
      }
    },
  };
  return {
    render(job) {
      const run = (): unknown =>
        (job.recipe.given as Action)({ ...job.context, idempotencyKey: job.envelope.id });
      return Promise.resolve(
        routed({ ...originOf(job), channel: 'action', to: '', content: undefined }, run),
      );
    },
    withTransport: (_, use) => use(transport),
  };
}
