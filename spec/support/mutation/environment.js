const { TestEnvironment } = require("jest-environment-node");

/** Slow tests, of other formats or of other processes, that each surviving mutant would pay for. */
const SLOW = [
  /reads byte by byte/,
  /^Salmon with tags catches every/,
  /^writing (?!sealed).* writes of any size/,
  /appender that is killed|after a kill$|before a normal exit|^a process that ends|worker thread/,
  // These go by the lines of the source, which Stryker rewrites.
  /^the proof fails without the sync/,
];

/** Skips those, and the rest of a file after its first failure. */
module.exports = class extends TestEnvironment {
  #hasFailed = false;

  handleTestEvent({ name, test }) {
    if (name === "test_done" && test.errors.length > 0) this.#hasFailed = true;
    if (name !== "test_start") return;
    const title = `${test.parent.name} ${test.name}`;
    if (this.#hasFailed || SLOW.some((pattern) => pattern.test(title))) test.mode = "skip";
  }
};
