// The entry of the bundle that Slowdrip's own worker runs. A user's bundle takes index.ts, and is left as it is.

// The SDK takes a stack trace for every promise that a workflow makes, for the UI's Call Stack tab. That was a third
// of this thread's work, and a subscription's current details say more than its stack does.
Reflect.deleteProperty(Error, 'stackTraceLimit');

export * from './index';
