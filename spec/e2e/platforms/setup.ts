import { cpSync, existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { decrypt, encrypt } from "../../../lib";
import { succeed } from "../../support/command";
import { key, MiB, pattern, ROOT } from "../../support/data";

export { SETUP_TIME_LIMIT } from "../../support/conda";
export const COMMAND = "node_modules/seekcrypt/dist/cli/main.js";

export const CHECKS = [
  "whole files",
  "editing",
  "editing beside a reader",
  "following a growing file",
  "replacing a file that a reader soon closes",
  "handles",
  "folders",
  "a vault",
  "rangeResponse",
  "serveDirectory",
];

export async function install(folder, ...packages) {
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, "package.json"), "{}");
  const flags = ["--no-audit", "--no-fund", "--prefer-offline", "--ignore-scripts"];
  await succeed("npm", ["install", ...flags, ...packages], { cwd: folder });
}

/** Packs what is built, installs it in `folder`, and puts the test programs beside it. */
export async function installPackage(folder) {
  const source = join(folder, "source");
  cpSync(join(ROOT, "dist"), join(source, "dist"), { recursive: true });
  const manifest = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
  writeFileSync(join(source, "package.json"), JSON.stringify({ ...manifest, scripts: {} }));
  const { stdout } = await succeed("npm", ["pack", "--silent"], { cwd: source });
  await install(folder, join(source, stdout.trim()));
  cpSync(join(__dirname, "programs"), folder, { recursive: true });
  writeFileSync(join(folder, "key"), key.toString("hex"));
}

const ORIGINAL = pattern(6 * MiB);

/**
 * One writer stops in mid-edit. Another is refused while that lives, and takes over once it is
 * killed. `first` and `second` start writer.cjs on the file at `path`, given the task.
 */
export async function expectTakeover(path, first, second = first) {
  writeFileSync(path, await encrypt(ORIGINAL, { key }));
  const holder = first("hold");
  try {
    expect(await holder.prints(/.+\n/)).toBe("holding\n");
    expect((await second("append").done).stdout).toMatch(/^ERR_LOCKED: /);
  } finally {
    holder.child.kill("SIGKILL");
    await holder.done;
  }
  expect(existsSync(`${path}.seekcrypt-journal`)).toBe(true);
  expect((await second("append").done).stdout).toBe("done\n");
  const content = await decrypt(readFileSync(path), { key });
  expect(content).toBeBytes(Buffer.concat([ORIGINAL, Buffer.from("!")]));
  expect(existsSync(`${path}.seekcrypt-journal`)).toBe(false);
}
