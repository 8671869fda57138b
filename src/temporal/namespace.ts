import type { Client } from '@temporalio/client';
import { SEARCH_ATTRIBUTES } from '../core/subscription/contract';
import { GRPC, grpcErrorIn } from './connection';

const KEYWORD = 2; // temporal.api.enums.v1.IndexedValueType

/** Registers our search attributes where that is allowed, and says whether they can be used. */
export async function registerSearchAttributes(client: Client): Promise<boolean> {
  const names = Object.values(SEARCH_ATTRIBUTES).map(({ name }) => name);
  try {
    const searchAttributes = Object.fromEntries(names.map((name) => [name, KEYWORD]));
    await client.connection.operatorService?.addSearchAttributes({
      namespace: client.options.namespace,
      searchAttributes,
    });
    return true;
  } catch (error) {
    if (grpcErrorIn(error)?.code === GRPC.alreadyExists) return true;
    // On Temporal Cloud an operator registers the attributes. A query that names them shows whether that was done.
    return client.workflow.count(names.map((name) => `${name} = '-'`).join(' AND ')).then(
      () => true,
      () => false,
    );
  }
}
