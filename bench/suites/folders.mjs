import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { mkdirSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { atLeast, figure, here, inTurn, KiB, report, timeProcess } from "../common.mjs";

const FILES = 10_000;
const FOLDERS = 100;
const command = (...args) => [process.execPath, here("../dist/cli/main.js"), ...args];

export default async function folders({ disk }) {
  writeFileSync("password", "a password for the benchmark");
  const hidden = execFileSync("rclone", ["obscure", "a password for the benchmark"])
    .toString()
    .trim();
  const places = {
    "in memory, where a sync is free": resolve("."),
    "on disk, each file synced": disk,
  };
  for (const [place, root] of Object.entries(places)) {
    const [source, target] = [join(root, "small-files"), join(root, "small-vault")];
    makeTree(source);
    const encrypt = (...flags) => command("encrypt", source, "-o", target, ...flags);
    const remote = `:crypt,remote='${target}',password='${hidden}',filename_encryption=off:`;
    const copy = (...flags) => ["rclone", "copy", "--config=", ...flags, source, remote];
    const fresh =
      (...lines) =>
      () =>
        timeFreshCopy(target, ...lines);
    const syncs = root === disk ? [syncEach(target)] : [];
    const { ours, ...peers } = await inTurn({
      ours: fresh(encrypt("-k", "key")),
      rclone: fresh(copy(), ...syncs),
      "rclone --transfers 16": fresh(copy("--transfers=16"), ...syncs),
    });
    const [name, peer] = Object.entries(peers).sort(([, a], [, b]) => a.seconds - b.seconds)[0];
    report(
      `Encrypt 10,000 files of 4 KiB, ${place}`,
      `${figure(ours.seconds)} s`,
      `${name}, ${figure(peer.seconds)}`,
      atLeast(peer.seconds / ours.seconds, 1),
    );

    if (root === disk) {
      const again = (line) => () => (fresh(line)(), { seconds: timeProcess(line) });
      const { update, rclone } = await inTurn({
        update: again(encrypt("--password-file", "password", "--update")),
        rclone: again(copy()),
      });
      report(
        "The same again with nothing to do, by password",
        `${figure(update.seconds)} s`,
        `rclone, ${figure(rclone.seconds)}`,
      );
    }
    for (const folder of [source, target]) rmSync(folder, { recursive: true });
  }
}

function makeTree(root) {
  for (let i = 0; i < FILES; i++) {
    const folder = join(root, `folder-${i % FOLDERS}`);
    if (i < FOLDERS) mkdirSync(folder, { recursive: true });
    writeFileSync(join(folder, `file-${i}`), randomBytes(4 * KiB));
  }
}

/** seekcrypt syncs each file and folder, four at a time. rclone syncs none, so it is done for it. */
function syncEach(root) {
  return ["sh", "-c", 'find "$0" -print0 | xargs -0 -P 4 -n 256 sync', root];
}

function timeFreshCopy(target, ...lines) {
  rmSync(target, { recursive: true, force: true });
  timeProcess(["sync", "--file-system", dirname(target)]);
  const seconds = lines.map(timeProcess).reduce((sum, each) => sum + each);
  const made = readdirSync(target, { recursive: true }).length;
  if (made !== FILES + FOLDERS) throw new Error(`${lines[0][0]} made ${made} files and folders`);
  return { seconds };
}
