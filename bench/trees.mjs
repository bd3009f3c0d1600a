// The suites that time jobs on a folder of small files share this file.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { mkdirSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { command, KiB, measureProcess, timeProcess } from "./common.mjs";

const FILES_PER_FOLDER = 100;
const PASSWORD = "a password for the benchmark";

/** Makes `count` files of 4 KiB under `root`, and returns the commands and checks for them. */
export function makeTree(root, count) {
  const [source, target] = [join(root, "small-files"), join(root, "small-vault")];
  const folders = count / FILES_PER_FOLDER;
  for (let i = 0; i < count; i++) {
    const folder = join(source, `folder-${i % folders}`);
    if (i < folders) mkdirSync(folder, { recursive: true });
    writeFileSync(join(folder, `file-${i}`), randomBytes(4 * KiB));
  }
  writeFileSync("password", PASSWORD);
  const hidden = execFileSync("rclone", ["obscure", PASSWORD], { encoding: "utf8" }).trim();
  const remoteAt = (path) =>
    `:crypt,remote='${path}',password='${hidden}',filename_encryption=off:`;
  return {
    target,
    encrypt: (to, ...flags) => command("encrypt", source, "-o", to, ...flags),
    rclone: (to, ...flags) => ["rclone", "copy", "--config=", ...flags, source, remoteAt(to)],

    /** Runs a command that fills an empty `target`, and then any others. Their times add up. */
    fill(line, ...others) {
      rmSync(target, { recursive: true, force: true });
      timeProcess(["sync", "--file-system", dirname(target)]);
      const figures = measureProcess(line);
      for (const other of others) figures.seconds += timeProcess(other);
      assert.equal(readdirSync(target, { recursive: true }).length, count + folders);
      return figures;
    },

    remove() {
      for (const folder of [source, target]) rmSync(folder, { recursive: true, force: true });
    },
  };
}
