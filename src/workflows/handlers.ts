import { HandlerUnfinishedPolicy, RawValue, rawValueTypeInfo, type TypeInfo } from '@temporalio/common';
import { defineSignal, defineUpdate, setHandler, workflowInfo } from '@temporalio/workflow';
import { getActivator } from '@temporalio/workflow/internal';
import type { SignalName, Undecodable } from '../core/subscription/contract';

// The SDK decodes a signal's arguments before it calls the handler. If one cannot be decoded, every workflow task
// fails from then on. So these handlers take their arguments raw, and decode the first themselves.

/** The SDK wants an entry for each position, and a sender may pass more arguments than the one that is read. */
const RAW_ARGUMENTS = { typeInfo: { inputTypes: Array<TypeInfo>(100).fill(rawValueTypeInfo) } };

export function onSignal(name: SignalName, handler: (argument: unknown) => void): void {
  setHandler(defineSignal<[unknown]>(name, RAW_ARGUMENTS), (raw) => handler(decode(raw)));
}

/** If the workflow ends before the handler has finished, Temporal fails the Update. */
export function onUpdate(name: string, handler: (argument: unknown) => Promise<void>): void {
  setHandler(defineUpdate<void, [unknown]>(name, RAW_ARGUMENTS), (raw) => handler(decode(raw)), {
    unfinishedPolicy: HandlerUnfinishedPolicy.ABANDON,
  });
}

function decode(argument: unknown): unknown {
  if (!(argument instanceof RawValue)) return argument;
  const { namespace, workflowId } = workflowInfo();
  try {
    // The worker's own converter, which only the activator gives access to.
    return getActivator().payloadConverter.fromPayload(argument.payload, {
      type: 'workflow',
      namespace,
      workflowId,
    });
  } catch (error) {
    return { undecodable: String(error).slice(0, 200) } satisfies Undecodable;
  }
}
