import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { readdirSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { command, figure, here, inTurn, report, RUNS, timeProcess } from "../common.mjs";
import { makeTree } from "../trees.mjs";

const FILES = 10_000;
const rate = ({ seconds }) => figure(FILES / seconds);

/** Returns the time of the latest change to any file in a folder. */
function lastChange(folder) {
  const names = readdirSync(folder, { recursive: true }).filter((name) => name.includes("file-"));
  assert.equal(names.length, FILES);
  return Math.max(...names.map((name) => statSync(join(folder, name)).ctimeMs));
}

async function updates({ encrypt, rclone }, disk) {
  const targets = ["by-key", "by-password", "by-rclone"].map((name) => join(disk, name));
  const lines = {
    key: encrypt(targets[0], "--update", "-k", "key"),
    password: encrypt(targets[1], "--update", "--password-file", "password"),
    peer: rclone(targets[2]),
  };
  // An update may look more closely at files that were written only a moment ago.
  await sleep(2500);
  for (const line of Object.values(lines)) timeProcess(line);
  const before = targets.map(lastChange);
  const timed = Object.entries(lines).map(([name, line]) => [
    name,
    () => ({ seconds: timeProcess(line) }),
  ]);
  const { peer, ...ours } = await inTurn(Object.fromEntries(timed), 2 * RUNS + 1);
  assert.deepEqual(targets.map(lastChange), before);
  for (const [secret, each] of Object.entries(ours)) {
    const work = `Update them with nothing to do, by ${secret}`;
    report(work, `${rate(each)} files/s`, `rclone, ${rate(peer)}`, peer.seconds / each.seconds);
  }
  for (const target of targets) rmSync(target, { recursive: true });
}

async function rekeying({ target, encrypt, fill }) {
  writeFileSync("new-key", randomBytes(32).toString("hex"));
  const line = command("rekey", target, "-k", "key", "--new-key-file", "new-key");
  const { made, rekeyed, floor } = await inTurn({
    made: () => fill(encrypt(target, "-k", "key")),
    rekeyed: () => ({ seconds: timeProcess(line) }),
    floor: () => ({
      seconds: timeProcess([process.execPath, here("contenders/rekey-floor.cjs"), target]),
    }),
  });
  timeProcess(command("verify", target, "-k", "new-key"));
  const figures = [`${rate(rekeyed)} files/s`, `encrypting them, ${rate(made)}`];
  report("Rekey them", ...figures, made.seconds / rekeyed.seconds);
  report("Rekey them", figures[0], `floor, ${rate(floor)}`, floor.seconds / rekeyed.seconds);
}

export default async function upkeep({ disk }) {
  const tree = makeTree(disk, FILES);
  await updates(tree, disk);
  await rekeying(tree);
  tree.remove();
}
