import { spawn } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';

export const repository = join(__dirname, '../..');

/** A user's project in a temporary folder, with this build and zod linked in. */
export function makeProject(files: Record<string, string>, env: Record<string, string> = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'slowdrip-project-'));
  mkdirSync(join(folder, 'node_modules'));
  symlinkSync(repository, join(folder, 'node_modules/slowdrip'));
  symlinkSync(join(repository, 'node_modules/zod'), join(folder, 'node_modules/zod'));
  function write(name: string, content: string | Buffer): void {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  for (const [name, content] of Object.entries(files)) write(name, content);

  /** Starts the CLI. `output` grows as it prints, and `exited` resolves with all of it. */
  function start(words: string[], more: Record<string, string> = {}) {
    const child = spawn(process.execPath, [join(repository, 'dist/cli/main.js'), ...words], {
      cwd: folder,
      env: { ...process.env, ...env, ...more },
    });
    const output = { stdout: '', stderr: '' };
    child.stdout.setEncoding('utf8').on('data', (text) => (output.stdout += text));
    child.stderr.setEncoding('utf8').on('data', (text) => (output.stderr += text));
    const exited = new Promise<typeof output & { code: number | null }>((resolve) =>
      child.on('close', (code) => resolve({ ...output, code })),
    );
    return { child, output, exited };
  }

  return {
    folder,
    write,
    start,
    run: (words: string[], more?: Record<string, string>) => start(words, more).exited,
    /** Runs a command under --json, and fails unless it succeeds. */
    async json(...words: string[]) {
      const { code, stdout, stderr } = await start([...words, '--json']).exited;
      if (code !== 0) throw new Error(`slowdrip ${words.join(' ')} exited with ${code}: ${stderr}`);
      return JSON.parse(stdout);
    },
    remove: () => rmSync(folder, { recursive: true, force: true }),
  };
}
