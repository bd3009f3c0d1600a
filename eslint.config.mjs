import { builtinModules } from "node:module";
import js from "@eslint/js";
import { defineConfig } from "eslint/config";
import { createTypeScriptImportResolver } from "eslint-import-resolver-typescript";
import imports from "eslint-plugin-import-x";
import globals from "globals";
import typescript from "typescript-eslint";

// The lowest layer comes first. A layer may import only from the layers before it.
const layers = [
  "common",
  "store",
  "keys",
  "formats",
  "view",
  "engine",
  "streams",
  "jobs",
  "fs",
  "compat",
  "http",
  "web",
  "cli",
];
const forbiddenTo = (layer) =>
  [
    ...layers.slice(layers.indexOf(layer) + 1).map((above) => `(\\.\\./)+${above}/`),
    ...(layer === "formats" ? ["(\\.\\./)+store/", "node:fs"] : []),
    ...(layer === "web" ? ["node:", `(${builtinModules.join("|")})$`] : []),
    ...(layer === "store" ? [".*/primitives\\.js"] : []),
  ].map((start) => ({ regex: `^${start}` }));

export default defineConfig(
  { ignores: ["dist", "coverage", "fixtures", "**/node_modules"] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  {
    files: ["lib/**/*.ts"],
    extends: [typescript.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    plugins: { "import-x": imports },
    settings: {
      ...imports.flatConfigs.typescript.settings,
      "import-x/resolver-next": [createTypeScriptImportResolver()],
    },
    rules: {
      // A reader has to follow type imports too, so they count towards a circle.
      "import-x/no-cycle": ["error", { includeTypes: true, ignoreExternal: true }],
      "@typescript-eslint/restrict-template-expressions": ["error", { allowNumber: true }],
      "@typescript-eslint/no-confusing-void-expression": [
        "error",
        { ignoreArrowShorthand: true, ignoreVoidReturningFunctions: true },
      ],
      "no-restricted-syntax": [
        "error",
        {
          selector:
            "ImportDeclaration[importKind=value][source.value=/^node:/] > ImportNamespaceSpecifier",
          message: "The build loads Node's modules at first use, which leaves a namespace empty.",
        },
      ],
      // `async` also serves to turn a throw into a rejection.
      "@typescript-eslint/require-await": "off",
    },
  },
  layers.map((layer) => ({
    files: [`lib/${layer}/**/*.ts`],
    rules: { "no-restricted-imports": ["error", { patterns: forbiddenTo(layer) }] },
  })),
  {
    files: ["lib/web/**/*.ts"],
    rules: { "no-restricted-globals": ["error", "Buffer", "process", "setImmediate"] },
  },
  {
    files: ["examples/browser/*.js"],
    languageOptions: { globals: { ...globals.browser, ...globals.serviceworker } },
  },
  {
    files: ["spec/**/*.ts"],
    extends: [typescript.configs.recommended],
    languageOptions: { globals: globals.jest },
  },
);
