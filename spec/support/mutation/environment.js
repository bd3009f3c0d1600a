const { TestEnvironment } = require("jest-environment-node");

/** Slow tests, mostly of the other formats, that each surviving mutant would pay for. */
const SLOW = [
  /reads byte by byte/,
  /^Salmon with tags catches every/,
  /^writing (?!sealed).* writes of any size/,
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
