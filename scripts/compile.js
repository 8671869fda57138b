// Runs the TypeScript compiler without its type checks, and with one change to its output.
const ts = require('typescript');

/**
 * In Node 20, `{ ...object, more }` gives each result a hidden class of its own. That takes about fifteen times as long
 * as any other object literal, and slows all code that reads the result. `{ ...null, ...object, more }` means the same
 * and has neither cost, which saves a broadcast about a tenth of its processor time.
 */
function spreadNullFirst(context) {
  const { factory } = context;
  function visit(original) {
    const node = ts.visitEachChild(original, visit, context);
    const properties = ts.isObjectLiteralExpression(node) ? node.properties : [];
    if (properties.length < 2 || !ts.isSpreadAssignment(properties[0])) return node;
    const nothing = factory.createSpreadAssignment(factory.createNull());
    return factory.updateObjectLiteralExpression(node, [nothing, ...properties]);
  }
  return visit;
}

function failOn(diagnostics) {
  if (diagnostics.length > 0) throw new Error(ts.formatDiagnostics(diagnostics, ts.createCompilerHost({})));
}

exports.compile = function compile(tsconfig) {
  const host = { ...ts.sys, onUnRecoverableConfigFileDiagnostic: (diagnostic) => failOn([diagnostic]) };
  const { fileNames, options, errors } = ts.getParsedCommandLineOfConfigFile(
    tsconfig,
    { noCheck: true },
    host,
  );
  const program = ts.createProgram(fileNames, options);
  failOn([...errors, ...program.getSyntacticDiagnostics()]);
  failOn(program.emit(undefined, undefined, undefined, false, { before: [spreadNullFirst] }).diagnostics);
};
