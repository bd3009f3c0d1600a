import { tmpdir } from "node:os";
import { join } from "node:path";

const output = join(tmpdir(), "seekcrypt-mutation");

export default {
  mutate: ["lib/{engine,formats/sealed,store/journal}/**/*.ts"],
  ignorePatterns: ["/bench"],
  testRunner: "jest",
  jest: { configFile: "spec/support/mutation/jest.config.js", enableFindRelatedTests: false },
  coverageAnalysis: "perTest",
  concurrency: 1,
  // A timeout counts as a catch, so a slow machine must not cause one.
  timeoutMS: 30_000,
  dryRunTimeoutMinutes: 30,
  // Jest's memory grows with each run in a process.
  maxTestRunnerReuse: 50,
  incremental: true,
  incrementalFile: join(output, "incremental.json"),
  cleanTempDir: "always",
  reporters: ["progress", "clear-text", "html"],
  clearTextReporter: { logTests: false, reportTests: false },
  htmlReporter: { fileName: join(output, "report.html") },
};
