// Measures what hidden names cost, against the same work on an ordinary encrypted folder. The files
// are in memory, where no wait for the disk can hide that cost.
import assert from "node:assert/strict";
import { fork } from "node:child_process";
import { once } from "node:events";
import { linkSync, mkdirSync, readFileSync, rmSync } from "node:fs";
import { resolve } from "node:path";
import { encryptDirectory } from "../../dist/index.js";
import { command, figure, here, inTurn, key, measureProcess, report } from "../common.mjs";
import { askRanges, RANGES, run, withServers } from "../serving.mjs";
import { makeTree } from "../trees.mjs";

const LOAD = { seconds: Number(process.env.BENCH_SECONDS ?? 1), connections: 32 };
const FILM = "films/2025/film.mp4";

/** Prints a row for each of the two others. A ratio of 0.87 means that the vault takes 15% longer. */
function compare(work, { hidden, visible, rclone }, text, rateOf) {
  const others = { "visible names": visible, "rclone with encrypted names": rclone };
  for (const [name, other] of Object.entries(others)) {
    report(work, text(hidden), `${name}, ${text(other)}`, rateOf(hidden) / rateOf(other));
  }
}

async function folderJobs() {
  const tree = makeTree(".", 10_000);
  const password = run("rclone", ["obscure", "benchmark"]).trim();
  const remote = `:crypt,remote='${resolve("rclone")}',password='${password}':`;
  const copy = (from, to) => ["rclone", "copy", "--config=", from, to];
  const ours = (target, ...flags) => ({
    backUp: tree.encrypt(target, "-k", "key", "--update", ...flags),
    restore: command("decrypt", target, "-o", "restored", "-k", "key"),
  });
  const contenders = {
    hidden: ours("hidden", "--hide-names"),
    visible: ours("visible"),
    rclone: { backUp: copy("small-files", remote), restore: copy(remote, "restored") },
  };
  const remove = (folder) => rmSync(folder, { recursive: true, force: true });
  const jobs = {
    "Encrypt 10,000 files of 4 KiB into a vault"(name) {
      remove(name);
      return measureProcess(contenders[name].backUp);
    },
    "Update the vault with nothing to do": (name) => measureProcess(contenders[name].backUp),
    "Restore the vault"(name) {
      const figures = measureProcess(contenders[name].restore);
      run("diff", ["--recursive", "--brief", "small-files", "restored"]);
      remove("restored");
      return figures;
    },
  };
  const names = Object.keys(contenders);
  const text = ({ seconds, cpu }) => `${seconds.toFixed(2)} s, ${cpu.toFixed(2)} s of CPU`;
  for (const [work, job] of Object.entries(jobs)) {
    const timed = Object.fromEntries(names.map((name) => [name, () => job(name)]));
    const found = await inTurn(timed);
    compare(work, found, text, ({ seconds }) => 1 / seconds);
  }
  names.forEach(remove);
  tree.remove();
}

/** Encrypts served/plain, serves the result while `task` runs, and first checks one range of it. */
async function withOurServer(hideNames, task) {
  const cwd = `served/${hideNames ? "hidden" : "visible"}`;
  await encryptDirectory("served/plain", cwd, { key, hideNames });
  const child = fork(here("contenders/server.mjs"), ["seekcrypt"], { cwd });
  const closed = once(child, "close");
  try {
    const [port] = await once(child, "message");
    const url = `http://127.0.0.1:${port}/${FILM}`;
    const headers = { range: "bytes=1000-99999", connection: "close" };
    const body = Buffer.from(await (await fetch(url, { headers })).arrayBuffer());
    assert(body.equals(readFileSync("served/film").subarray(1000, 100_000)), "The bytes differ.");
    await task({ child, url });
  } finally {
    child.kill();
    await closed;
  }
}

async function timeRanges(servers) {
  const loads = Object.entries(servers).map(([name, server]) => [
    name,
    () => askRanges(server, RANGES["64 KiB"], LOAD),
  ]);
  // This first round is not counted. A server takes several thousand requests to warm up.
  for (const [, load] of loads) load();
  const found = await inTurn(Object.fromEntries(loads));
  const text = ({ rate, cpu }) => `${figure(rate)}/s, ${figure(cpu)} µs of CPU each`;
  compare("Random 64 KiB ranges from a vault", found, text, ({ rate }) => rate);
}

export default async function vault() {
  await folderJobs();
  await withServers(["rclone"], (rclone) => {
    mkdirSync("served/plain/films/2025", { recursive: true });
    linkSync("served/film", `served/plain/${FILM}`);
    return withOurServer(true, (hidden) =>
      withOurServer(false, (visible) => timeRanges({ hidden, visible, rclone })),
    );
  });
}
