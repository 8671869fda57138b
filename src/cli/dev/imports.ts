import { Session } from 'node:inspector';
import { isAbsolute, join, sep } from 'node:path';
import { fileURLToPath } from 'node:url';

/**
 * Reports each file of the user's that this process loads from now on. Only V8 sees them all: CommonJS, ES modules,
 * what jiti compiles, and what a callback imports days later. Call the result to add JSON files, which are no scripts.
 */
export function traceImports(report: (file: string) => void): () => void {
  const ours = join(__dirname, '../..') + sep;
  const seen = new Set<string>();
  function note(url: string): void {
    const file = url.startsWith('file:///') ? fileURLToPath(url) : url;
    if (!isAbsolute(file) || file.startsWith(ours) || file.includes('node_modules') || seen.has(file)) return;
    seen.add(file);
    report(file);
  }

  const session = new Session();
  session.connect();
  session.on('Debugger.scriptParsed', ({ params }) => note(params.url));
  session.on('Debugger.scriptFailedToParse', ({ params }) => note(params.url));
  session.post('Debugger.enable');
  session.post('Debugger.setSkipAllPauses', { skip: true });
  return () => Object.keys(require.cache).forEach(note);
}
