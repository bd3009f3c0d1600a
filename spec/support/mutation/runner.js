const { default: TestRunner } = require("jest-runner");

/** The files that have caught a mutant, the latest last. Its neighbours tend to fall to the same. */
const catchers = [];
/** The names of each file's tests, once it has run. Loading a file takes longer than most tests. */
const namesIn = new Map();

/** Runs the likeliest files first, then the quickest, and none after one has failed. */
module.exports = class extends TestRunner {
  #covering;

  constructor(config, ...rest) {
    super(config, ...rest);
    this.#covering = new RegExp(config.testNamePattern ?? "", "i");
  }

  async runTests(tests, ...rest) {
    let hasFailed = false;
    this.on("test-file-success", ([{ path }, { numFailingTests, testResults }]) => {
      if (testResults.length > 0)
        namesIn.set(
          path,
          testResults.map(({ fullName }) => fullName),
        );
      if (numFailingTests === 0) return;
      hasFailed = true;
      catchers.push(path);
    });
    const rank = ({ path }) => catchers.lastIndexOf(path);
    // Jest has put the slowest first.
    for (const test of tests.toReversed().sort((a, b) => rank(b) - rank(a))) {
      const covers = namesIn.get(test.path)?.some((name) => this.#covering.test(name)) ?? true;
      if (covers && !hasFailed) await super.runTests([test], ...rest);
    }
  }
};
