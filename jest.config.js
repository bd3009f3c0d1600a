const { compilerOptions } = require("./tsconfig.json");

const COMMON_JS = { module: "CommonJS", esModuleInterop: true };

const shared = {
  testEnvironment: "node",
  // As CommonJS, `import()` becomes `require()`, which is all that Jest's sandbox offers.
  transform: { "\\.ts$": ["ts-jest", { tsconfig: { ...compilerOptions, ...COMMON_JS } }] },
  moduleNameMapper: {
    // Jest cannot require an ES module, so it gets the CommonJS copy that the build makes.
    "^@noble/hashes/scrypt\\.js$": "<rootDir>/dist/web/packages/@noble/hashes/scrypt.js.js",
    "^(\\.{1,2}/.*)\\.js$": "$1",
  },
  // Worker threads, child processes and the docs' examples run the compiled package.
  globalSetup: "<rootDir>/spec/support/build.js",
  setupFilesAfterEnv: ["<rootDir>/spec/support/matchers.ts"],
};

module.exports = {
  testTimeout: 120_000,
  projects: [
    {
      ...shared,
      displayName: "unit",
      roots: ["<rootDir>/lib", "<rootDir>/spec"],
      testMatch: ["<rootDir>/spec/**/*.spec.ts"],
      testPathIgnorePatterns: ["<rootDir>/spec/e2e/"],
    },
    {
      ...shared,
      displayName: "e2e",
      roots: ["<rootDir>/lib", "<rootDir>/spec"],
      testMatch: ["<rootDir>/spec/e2e/**/*.spec.ts"],
    },
  ],
};
