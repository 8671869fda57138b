import { execFile } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { repository } from '../support/cli';

const filesIn = (folder: string, pattern: RegExp) =>
  readdirSync(join(repository, folder), { recursive: true, encoding: 'utf8' })
    .filter((name) => pattern.test(name))
    .map((name) => join(folder, name));
const pages = ['README.md', 'CONTRIBUTING.md', ...filesIn('docs', /\.md$/)].map((page) => ({
  page,
  text: readFileSync(join(repository, page), 'utf8'),
}));

/** What a user's strict TypeScript says of these files: nothing, if they compile. */
function compile(files: string[]): Promise<string> {
  const flags =
    '--ignoreConfig --noEmit --strict --skipLibCheck --module preserve --moduleDetection force --target es2023 --types node'.split(
      ' ',
    );
  return new Promise((resolve) => {
    execFile(
      process.execPath,
      [require.resolve('typescript/bin/tsc'), ...flags, ...files],
      { cwd: repository },
      (error, stdout) => resolve(stdout || (error?.message ?? '')),
    );
  });
}

test("wrong data and options do not compile, while the examples and the docs' samples do", async () => {
  // Inside the package, where "slowdrip" names the build.
  const folder = join(repository, '.slowdrip/samples');
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  const samples = pages.flatMap(({ page, text }) =>
    [...text.matchAll(/^```ts\n([^]*?)^```/gm)].map(([, code], n) => {
      const file = join(folder, `${page.replaceAll('/', '-')}-${n + 1}.ts`);
      writeFileSync(file, code);
      return file;
    }),
  );
  expect(samples.length).toBeGreaterThan(20);
  expect(await compile([join(__dirname, 'usage.ts'), ...filesIn('examples', /\.ts$/), ...samples])).toBe('');
}, 120_000);

test("the docs' links lead somewhere", () => {
  const slugsOf = (file: string) =>
    [...readFileSync(file, 'utf8').matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const broken = pages.flatMap(({ page, text }) =>
    [...text.replace(/^```[^]*?^```/gm, '').matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)]
      .filter(([, path, slug]) => {
        const file = join(repository, path ? join(dirname(page), path) : page);
        return !existsSync(file) || (slug && !slugsOf(file).includes(slug));
      })
      .map(([link]) => `${page} ${link}`),
  );
  expect(broken).toEqual([]);
});
