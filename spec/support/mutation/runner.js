const { default: TestRunner } = require("jest-runner");

/** The files that have caught a mutant, the latest last. Its neighbours tend to fall to the same. */
const catchers = [];

/** Runs the likeliest files first, then the quickest, and none after one has failed. */
module.exports = class extends TestRunner {
  async runTests(tests, ...rest) {
    let hasFailed = false;
    this.on("test-file-success", ([{ path }, { numFailingTests }]) => {
      if (numFailingTests === 0) return;
      hasFailed = true;
      catchers.push(path);
    });
    const rank = ({ path }) => catchers.lastIndexOf(path);
    // Jest has put the slowest first.
    for (const test of tests.toReversed().sort((a, b) => rank(b) - rank(a))) {
      if (!hasFailed) await super.runTests([test], ...rest);
    }
  }
};
