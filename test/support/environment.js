// Jest's Node environment, except that a Jest worker compiles each module once instead of once for every test file.
// Each file still runs every module afresh in a context of its own, so files share no state.
const asyncHooks = require('node:async_hooks');
const vm = require('node:vm');
const { TestEnvironment } = require('jest-environment-node');

// Reading a global of such a context is slow, so a module reads these once, as it loads. No test replaces them.
const BUILT_INS = 'Array, Boolean, JSON, Map, Math, Number, Object, Reflect, Set, String, Symbol';

const compiled = new Map();
const { compileFunction } = vm;

// Jest compiles a module with this function, whose result belongs to one context. A script can run in any.
vm.compileFunction = (source, parameters, options) => {
  if (!options?.parsingContext) return compileFunction(source, parameters, options);
  const { filename, parsingContext } = options;
  if (compiled.get(filename)?.source !== source) {
    const body = source.replace(/^#!/, '//');
    const code = `((${BUILT_INS}) => function (${parameters.join(', ')}) {\n${body}\n})(${BUILT_INS})`;
    compiled.set(filename, { source, script: new vm.Script(code, { filename, lineOffset: -1 }) });
  }
  return compiled.get(filename).script.runInContext(parsingContext);
};

// Temporal's SDK makes an AsyncLocalStorage each time that it is loaded. Until one is disabled, Node copies its value to
// every new promise in the process, so each file would run more slowly than the last.
const storages = [];

asyncHooks.AsyncLocalStorage = class extends asyncHooks.AsyncLocalStorage {
  constructor(...options) {
    super(...options);
    storages.push(this);
  }
};

module.exports = class extends TestEnvironment {
  async teardown() {
    for (const storage of storages.splice(0)) storage.disable();
    await super.teardown();
  }
};
