const { join } = require("node:path");
const { projects, testTimeout } = require("../../../jest.config.js");

// The specs aimed at the mutated code. A test that runs dist/ sees no mutant.
const SPECS = [
  "compat/salmon-stream",
  "engine/*",
  "formats/**/*",
  "jobs/upkeep",
  "store/journal/!(processes)",
  "streams/*",
];

module.exports = {
  ...projects[0],
  rootDir: join(__dirname, "../../.."),
  testMatch: SPECS.map((name) => `<rootDir>/spec/${name}.spec.ts`),
  globalSetup: undefined,
  testTimeout,
  // Stryker's Jest plugin runs every test that covers a mutant. These two stop at the first failure.
  runner: join(__dirname, "runner.js"),
  testEnvironment: join(__dirname, "environment.js"),
};
