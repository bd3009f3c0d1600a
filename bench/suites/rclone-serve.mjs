import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { availableParallelism } from "node:os";
import { resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { encryptFile } from "../../dist/index.js";
import { atLeast, figure, here, inTurn, key, KiB, MiB, report } from "../common.mjs";

const SIZE = 256 * MiB;
const SECONDS = Number(process.env.BENCH_SECONDS ?? 5);
const [CONNECTIONS, DOWNLOADS] = [32, 4];
const RANGES = { "64 KiB": 64 * KiB, "1 MiB": MiB };

const run = (program, args, env) => execFileSync(program, args, { encoding: "utf8", env });

const rcloneEnvironment = () => ({
  ...process.env,
  RCLONE_CONFIG: "/dev/null",
  RCLONE_CONFIG_VAULT_TYPE: "crypt",
  RCLONE_CONFIG_VAULT_REMOTE: resolve("served/rclone"),
  RCLONE_CONFIG_VAULT_PASSWORD: run("rclone", ["obscure", "benchmark"]).trim(),
});

const ours = (processes) => (port) =>
  spawn(process.execPath, [here("contenders/directory-server.mjs"), "served", port, processes]);

/** Read-ahead only slows it down here, so its buffer is off. */
const rclone = (port) =>
  spawn(
    "rclone",
    ["serve", "http", "vault:", "--addr", `127.0.0.1:${port}`, "--buffer-size", "0"],
    {
      env: rcloneEnvironment(),
    },
  );

async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return port;
}

/** The CPU time of a process and of its live children. Linux counts in hundredths of a second. */
function cpuSeconds(pid) {
  const [user, system] = readFileSync(`/proc/${pid}/stat`, "latin1")
    .split(") ")[1]
    .split(" ")
    .slice(11);
  const children = readFileSync(`/proc/${pid}/task/${pid}/children`, "latin1").match(/\d+/g) ?? [];
  return children.reduce((sum, child) => sum + cpuSeconds(child), (+user + +system) / 100);
}

/** Waits for the server, and checks ranges and the whole file, which the timed clients do not. */
async function check(url, plaintext) {
  for (let tries = 0; !(await fetch(url, { method: "HEAD" }).catch(() => false)); tries++) {
    assert(tries < 300, `${url} does not answer`);
    await sleep(100);
  }
  for (const size of [...Object.values(RANGES), SIZE]) {
    const start = Math.floor(Math.random() * (SIZE - size));
    const headers = { range: `bytes=${start}-${start + size - 1}`, connection: "close" };
    const body = Buffer.from(await (await fetch(url, { headers })).arrayBuffer());
    assert(body.equals(plaintext.subarray(start, start + size)));
  }
}

function askRanges(url, size, seconds) {
  const script = `function request()
    local start = math.random(0, ${SIZE - size})
    return wrk.format(nil, nil, { Range = "bytes=" .. start .. "-" .. (start + ${size - 1}) })
  end
  function done(summary)
    local e = summary.errors
    print(summary.requests, summary.duration, summary.bytes, e.connect + e.read + e.write + e.status)
  end`;
  writeFileSync("served/ranges.lua", script);
  const flags = ["-t1", `-c${CONNECTIONS}`, `-d${seconds}`, "-s", "served/ranges.lua"];
  const summary = run("wrk", [...flags, url])
    .trim()
    .split("\n")
    .at(-1);
  const [count, microseconds, bytes, errors] = summary.split("\t").map(Number);
  assert(errors === 0 && bytes >= count * size, `wrk got wrong answers: ${summary}`);
  return { count, seconds: microseconds / 1e6 };
}

function download(url) {
  const flags = ["--silent", "--fail", "--noproxy", "*", "--output", "/dev/null"];
  let seconds = 0;
  for (let i = 0; i < DOWNLOADS; i++) {
    const summary = run("curl", [...flags, "--write-out", "%{size_download} %{time_total}", url]);
    const [bytes, time] = summary.split(" ").map(Number);
    assert.equal(bytes, SIZE);
    seconds += time;
  }
  return { count: (DOWNLOADS * SIZE) / 1e6, seconds };
}

/** Each work's rate, and the server's microseconds of CPU for each request or megabyte. */
async function measure(start, plaintext) {
  const port = await freePort();
  const [server, url, figures] = [start(port), `http://127.0.0.1:${port}/film`, {}];
  const closed = once(server, "close");
  function record(name, work) {
    const before = cpuSeconds(server.pid);
    const { count, seconds } = work();
    figures[name] = count / seconds;
    figures[`${name} CPU`] = ((cpuSeconds(server.pid) - before) * 1e6) / count;
  }
  try {
    await check(url, plaintext);
    // Each process takes several thousand requests to warm up.
    for (const size of Object.values(RANGES)) askRanges(url, size, SECONDS);
    for (const [name, size] of Object.entries(RANGES))
      record(name, () => askRanges(url, size, SECONDS));
    record("download", () => download(url));
    return figures;
  } finally {
    server.kill();
    await closed;
  }
}

export default async function rcloneServe() {
  const plaintext = execFileSync("head", ["-c", SIZE, "plain-1"], { maxBuffer: SIZE });
  mkdirSync("served");
  writeFileSync("served/film", plaintext);
  await encryptFile("served/film", "served/film.enc", { key });
  run("rclone", ["copy", "--quiet", "served/film", "vault:"], rcloneEnvironment());
  const cores = availableParallelism();
  const { one, all, peer } = await inTurn({
    one: () => measure(ours(1), plaintext),
    all: () => measure(ours(cores), plaintext),
    peer: () => measure(rclone, plaintext),
  });
  rmSync("served", { recursive: true });

  function row(work, figures, name, unit, target) {
    const text = (of) => `${figure(of[name])}${unit}, ${figure(of[`${name} CPU`])} µs of CPU each`;
    report(
      work,
      text(figures),
      `rclone, ${text(peer)}`,
      atLeast(figures[name] / peer[name], target),
    );
  }
  for (const name of Object.keys(RANGES)) {
    row(`Random ${name} HTTP ranges, one process`, one, name, "/s", 0.8);
    row(`Random ${name} HTTP ranges, ${cores} processes`, all, name, "/s", 1);
  }
  row("One HTTP download", one, "download", " MB/s", 1);
}
