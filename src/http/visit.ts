import type { Runtime } from '../engine/runtime';

/** What a route is handed. */
export interface Visit {
  runtime: Runtime;
  request: Request;
  /** The posted form. Empty unless the request is a POST. */
  form: URLSearchParams;
  /** Waits a moment for work that need not hold the response up, and lets it finish afterwards. */
  briefly: (work: Promise<void>, ms?: number) => Promise<void>;
}
