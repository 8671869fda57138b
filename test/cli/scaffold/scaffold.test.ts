import { exec } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { withListed } from '../../../dist/cli/scaffold/listing';
import { describeProject } from '../../../dist/cli/scaffold/project';
import { definitionOf } from '../../../dist/cli/scaffold/syntax';
import { makeProject, repository } from '../../support/cli';
import { compile } from '../../support/compile';

type Project = ReturnType<typeof makeProject>;

const projects: Project[] = [];
afterAll(() => projects.forEach(({ remove }) => remove()));

function projectWith(manifest: object, files: Record<string, string> = {}): Project {
  const project = makeProject({ 'package.json': JSON.stringify(manifest), ...files });
  for (const name of ['@jest', '@swc', '@types', 'jest'])
    symlinkSync(join(repository, 'node_modules', name), join(project.folder, 'node_modules', name));
  const bin = join(project.folder, 'node_modules/.bin');
  mkdirSync(bin);
  symlinkSync('../slowdrip/dist/cli/main.js', join(bin, 'slowdrip'));
  symlinkSync('../jest/bin/jest.js', join(bin, 'jest'));
  projects.push(project);
  return project;
}

const read = ({ folder }: Project, name: string) => readFileSync(join(folder, name), 'utf8');

const shell = ({ folder }: Project, command: string) =>
  new Promise<string>((resolve, reject) =>
    exec(command, { cwd: folder }, (error, stdout, stderr) =>
      error ? reject(new Error(`${command}\n${stdout}${stderr}`)) : resolve(stdout + stderr),
    ),
  );

const PASSED = /pass 1\b|Tests: +1 passed/;
const swc = { transform: { '\\.ts$': '@swc/jest' } };
const typed: string[] = [];

test.each<[string, object, Record<string, string>, string]>([
  ['an empty project', {}, {}, 'npx slowdrip test test/onboarding.test.ts'],
  [
    'TypeScript as ES modules',
    { type: 'module' },
    { 'tsconfig.json': '{}' },
    'npx slowdrip test test/onboarding.test.ts',
  ],
  ['JavaScript as CommonJS', {}, { 'app.js': '' }, 'node --test test/onboarding.test.js'],
  [
    'JavaScript as ES modules',
    { type: 'module' },
    { 'tests/a.spec.js': '' },
    'node --test tests/onboarding.spec.js',
  ],
  [
    'TypeScript with Jest',
    { devDependencies: { jest: '*', typescript: '*', '@swc/jest': '*' }, jest: swc },
    {},
    'npx jest test/onboarding.test.ts',
  ],
  [
    'ES modules with Jest',
    { type: 'module', devDependencies: { jest: '*' } },
    {},
    'node --experimental-vm-modules node_modules/jest/bin/jest.js test/onboarding.test.js',
  ],
])('init fits %s, and its test passes', async (_, manifest, files, command) => {
  const project = projectWith(manifest, files);
  const { created, todo, test: printed } = await project.json('init');
  expect({ todo, printed }).toEqual({ todo: [], printed: command });
  expect(await shell(project, printed)).toMatch(PASSED);
  for (const name of created) if (name.endsWith('.ts')) typed.push(join(project.folder, name));
});

test('generate lists what it adds in the config, under names that are legal', async () => {
  const project = projectWith({});
  await project.json('init');
  const campaign = await project.json('generate', 'campaign', '7-day.trial');
  const message = await project.json('generate', 'message', 'delete');
  expect([campaign.updated, message.updated]).toEqual([['slowdrip.config.ts'], ['slowdrip.config.ts']]);
  expect(read(project, 'slowdrip.config.ts')).toContain(
    '  messages: [messageDelete],\n  campaigns: [onboarding, campaign7DayTrial],\n',
  );
  expect(await shell(project, message.test)).toMatch(PASSED);
  typed.push(...[campaign, message].map(({ created }) => join(project.folder, created.at(-1))));
});

test("generate campaign takes its drips' ids", async () => {
  const project = projectWith({});
  await project.json('init');
  const { test: command } = await project.json('generate', 'campaign', 'trial', 'heads-up', 'last-day');
  expect(read(project, 'campaigns/trial.ts')).toContain("drip('last-day', { delay: '2d', send:");
  expect(await shell(project, command)).toMatch(PASSED);
  expect((await project.run(['generate', 'campaign', 'b', 'x', 'X'])).stderr).toContain('given twice');
});

test('the test command loads all that the config does, and fails when a test does', async () => {
  const project = projectWith(
    {},
    {
      'tsconfig.json': '{ "compilerOptions": { "paths": { "@/*": ["./*"] } } }',
      'node_modules/react/jsx-runtime.js':
        'exports.jsx = (tag, { children }) => `<${tag}>${children}</${tag}>`;',
      'node_modules/server-only/index.js': "throw new Error('This module cannot be imported from a client');",
      'lib/db.js': "require('server-only');\nexports.name = 'Acme';",
      'emails/brand.tsx':
        "import 'server-only';\nimport { name } from '@/lib/db';\nexport default <b>{name}</b>;",
    },
  );
  const { test: command } = await project.json('init');
  const importing = (code: string) => `import brand from '@/emails/brand';\n${code}\n`;
  const campaign = read(project, 'campaigns/onboarding.ts');
  project.write('campaigns/onboarding.ts', importing(campaign.replace("'Welcome aboard'", 'brand')));
  expect(await shell(project, command)).toMatch(PASSED);
  expect(await project.json('preview', 'onboarding', 'welcome')).toMatchObject({ subject: '<b>Acme</b>' });

  rmSync(join(project.folder, 'node_modules/server-only'), { recursive: true });
  project.write(
    'campaigns/onboarding.ts',
    importing(campaign.replace("'Welcome aboard'", 'brand').replace("'2d'", "'2y'")),
  );
  await expect(shell(project, command)).rejects.toThrow(/fail 1\b/);
  expect((await project.run(['test', 'missing.ts'])).stderr).toContain('There is no test file missing.ts');
});

test('all that TypeScript compiles under strict', async () => {
  expect(typed.length).toBeGreaterThan(0);
  expect(await compile(typed)).toBe('');
});

test('nothing is overwritten, and what is left to do is said', async () => {
  const own = {
    'slowdrip.config.mjs': "export default { campaigns: [], templates: { dir: 'mail' } };\n",
    'mail/onboarding/tips.html.liquid': 'Mine',
    'campaigns/winback.js': '// mine',
  };
  const project = projectWith({ devDependencies: { vitest: '*' } }, own);
  const { stdout } = await project.run(['init']);
  expect(stdout).toMatch(/created +mail\/onboarding\/welcome.html.liquid/);
  expect(stdout).toMatch(/left alone +mail\/onboarding\/tips.html.liquid/);
  expect(stdout).toContain("import { onboarding } from './campaigns/onboarding.mjs';");
  expect(stdout).toContain('npx vitest run test/onboarding.test.mjs');
  expect(await project.json('generate', 'campaign', 'winback')).toMatchObject({
    created: [],
    kept: ['campaigns/winback.js', 'slowdrip.config.mjs'],
  });
  for (const [name, text] of Object.entries(own)) expect(read(project, name)).toBe(text);

  const refused = await project.run(['generate', 'campaign', '../up']);
  expect(refused).toMatchObject({ code: 1, stderr: expect.stringContaining('use up to 64 letters') });
  expect(existsSync(join(project.folder, 'up.mjs'))).toBe(false);
});

describe('a config is edited only where there is one way to do it', () => {
  const head = "import { defineConfig } from 'slowdrip';\n";
  const edit = (body: string, campaigns = 1) =>
    withListed(
      `${head}export default defineConfig({ ${body} });`,
      describeProject(join(repository, 'slowdrip.config.ts')),
      definitionOf('campaign', 'b'),
      { campaigns, messages: 0 },
    );

  test.each([
    ['campaigns: []', 0, 'campaigns: [b]'],
    ['campaigns: [\n    a,\n  ]', 1, 'campaigns: [\n    a,\n    b,\n  ]'],
    ['/* campaigns: [c] */ campaigns: [a]', 1, '/* campaigns: [c] */ campaigns: [a, b]'],
  ])('%j', (before, count, after) => {
    expect(edit(before, count)).toBe(
      `${head}import { b } from './campaigns/b';\nexport default defineConfig({ ${after} });`,
    );
  });

  test.each([
    'campaigns',
    'campaigns: [...all]',
    'campaigns: [make()]',
    'campaigns: [a, c].filter(on)',
    'campaigns: [a].map(wrap)',
    'campaigns: [a /* last */]',
    'campaigns: live ? [a] : []',
    'campaigns: [a], secret: b',
  ])('not %j', (body) => expect(edit(body)).toBeUndefined());
});
