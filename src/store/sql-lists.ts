// Lists of values for the statements that every send runs. Those are written as SQL, since the query builder would
// take longer to build one than SQLite takes to run it.

import { type Expression, PrimitiveValueListNode } from 'kysely';

/** `(?, ?, ?)`, with a parameter for each value. */
export function rowOf(values: readonly unknown[]): Expression<unknown> {
  return { expressionType: undefined, toOperationNode: () => PrimitiveValueListNode.create(values) };
}

/** What follows `in`. SQL has no empty list, so null, which equals nothing, stands for one. */
export function listOf(values: readonly unknown[]): Expression<unknown> {
  return rowOf(values.length > 0 ? [...new Set(values)] : [null]);
}
