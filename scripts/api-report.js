// Writes api.txt: all that the built package promises in its types and on its command line. --check only compares.
const { readFileSync, writeFileSync } = require('node:fs');
const { join, resolve } = require('node:path');
const ts = require('typescript');
const { exports: entryPoints } = require('../package.json');
const { buildProgram } = require('../dist/cli/program');

const root = join(__dirname, '..');
const entries = Object.entries(entryPoints).filter(([, { types }]) => types);
const program = ts.createProgram(
  entries.map(([, { types }]) => join(root, types)),
  { module: ts.ModuleKind.NodeNext, skipLibCheck: true, types: [] },
);
const checker = program.getTypeChecker();
const printer = ts.createPrinter({ removeComments: true, newLine: ts.NewLineKind.LineFeed });
const declared = new Map();
const undocumented = [];

const behind = (symbol) => (symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol);

/** Notes a declaration of ours, and each of ours that it mentions, since users depend on their shape too. */
function follow(symbol) {
  for (const declaration of behind(symbol).declarations ?? []) {
    const node = ts.isVariableDeclaration(declaration) ? declaration.parent.parent : declaration;
    const file = node.getSourceFile();
    if (node.parent !== file || declared.has(node) || !resolve(file.fileName).startsWith(join(root, 'dist')))
      continue;
    declared.set(
      node,
      printer
        .printNode(ts.EmitHint.Unspecified, node, file)
        .replace(/^(export )?(declare )?/, '')
        .replace(/import\("\.[^"]*"\)\./g, ''),
    );
    const visit = (child) => {
      const mentioned = ts.isIdentifier(child) && checker.getSymbolAtLocation(child);
      if (mentioned) follow(mentioned);
      ts.forEachChild(child, visit);
    };
    visit(node);
  }
}

const exported = entries.map(([path, { types }]) => {
  const symbols = checker.getExportsOfModule(
    checker.getSymbolAtLocation(program.getSourceFile(join(root, types))),
  );
  symbols.forEach(follow);
  undocumented.push(
    ...symbols
      .filter((symbol) => behind(symbol).getDocumentationComment(checker).length === 0)
      .map(({ name }) => name),
  );
  const names = symbols.map((symbol) =>
    behind(symbol).flags & ts.SymbolFlags.Value ? symbol.name : `type ${symbol.name}`,
  );
  return `slowdrip${path.slice(1)}\n${names
    .sort()
    .map((name) => `  ${name}`)
    .join('\n')}`;
});

const commands = (command, above) =>
  command.commands.flatMap((one) => {
    const name = `${above} ${one.name()}`;
    const words = one.registeredArguments.map((word) =>
      word.required ? `<${word.name()}>` : `[${word.name()}]`,
    );
    return [[name, ...words, ...one.options.map(({ flags }) => flags)].join(' '), ...commands(one, name)];
  });

const sections = [
  exported.join('\n\n'),
  commands(buildProgram(), 'slowdrip').sort().join('\n'),
  [...declared.values()].sort().join('\n\n'),
];
const report = `# Written by scripts/api-report.js. See CONTRIBUTING.md before changing it.\n\n${['Exports', 'Commands', 'Declarations'].map((title, n) => `## ${title}\n\n${sections[n]}\n`).join('\n')}`;
const file = join(root, 'api.txt');

function fail(text) {
  console.error(text);
  process.exitCode = 1;
}

if (undocumented.length > 0) fail(`These exports have no doc comment: ${undocumented.join(', ')}`);
if (!process.argv.includes('--check')) writeFileSync(file, report);
else if (readFileSync(file, 'utf8') !== report)
  fail(
    'The public API differs from api.txt. If nothing is taken away or narrowed, record it: node scripts/api-report.js',
  );
