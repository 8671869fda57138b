const { relative } = require('node:path');

/** Closes a run with what was skipped and one plain line of counts. */
module.exports = class ClosingReporter {
  #error;

  constructor({ rootDir, testNamePattern, json }) {
    this.print = json ? console.error : console.log;
    this.rootDir = rootDir;
    // Jest counts the tests that `-t` leaves out as skipped.
    this.filtered = Boolean(testNamePattern);
  }

  onRunComplete(_contexts, run) {
    const skipped = run.numPendingTests + run.numTodoTests;
    // A file that did not load, or whose afterAll threw, may have no failed test to show for it.
    const broken = run.testResults.filter((file) => file.testExecError && file.numFailingTests === 0);
    let failed = run.numFailedTests + broken.length;
    const lines = this.filtered ? [] : this.#skips(run);
    if (lines.length > 0 && process.env.SLOWDRIP_REQUIRE_ALL === '1') {
      this.#error = new Error('SLOWDRIP_REQUIRE_ALL=1 allows no skips.');
      lines.push(this.#error.message);
      failed += skipped;
    }
    lines.push(`${run.numPassedTests} passed, ${failed} failed, ${this.#error ? 0 : skipped} skipped`);
    // Jest prints its own summary after every other reporter's.
    process.once('exit', () => this.print(`\n${lines.join('\n')}`));
  }

  getLastError() {
    return this.#error;
  }

  #skips(run) {
    const lines = run.testResults.flatMap(({ testFilePath, testResults }) =>
      testResults
        .filter(({ status }) => status === 'pending' || status === 'todo')
        .map(({ ancestorTitles, title }) => ancestorTitles.join(' › ') || title)
        .map((suite) => `Skipped in ${relative(this.rootDir, testFilePath)}: ${suite}`),
    );
    return [...new Set(lines)];
  }
};
