const { execFileSync } = require("node:child_process");
const { readdirSync, statSync } = require("node:fs");
const { join } = require("node:path");

const root = join(__dirname, "../..");
const modified = (path) => statSync(join(root, path), { throwIfNoEntry: false })?.mtimeMs ?? 0;

module.exports = () => {
  const built = modified("dist/esm/package.json");
  const sources = readdirSync(join(root, "lib"), { recursive: true }).map((name) => `lib/${name}`);
  if ([...sources, "scripts/build.mjs"].some((path) => modified(path) > built)) {
    execFileSync(process.execPath, ["scripts/build.mjs", "--quick"], {
      cwd: root,
      stdio: "inherit",
    });
  }
};
