// The suites that measure servers share this file. Every server listens on loopback.
import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { encryptFile } from "../dist/index.js";
import { here, key, KiB, MiB, randomFile } from "./common.mjs";

export const FILM_SIZE = 256 * MiB;
export const RANGES = { "64 KiB": 64 * KiB, "1 MiB": MiB };
export const run = (program, args, env) => execFileSync(program, args, { encoding: "utf8", env });

const rcloneEnvironment = () => ({
  ...process.env,
  RCLONE_CONFIG: "/dev/null",
  RCLONE_CONFIG_VAULT_TYPE: "crypt",
  RCLONE_CONFIG_VAULT_REMOTE: resolve("served/rclone"),
  RCLONE_CONFIG_VAULT_PASSWORD: run("rclone", ["obscure", "benchmark"]).trim(),
});

/** @param kind "rclone", "bare", "default", or the number of threads for `serveDirectory`. */
function spawnServer(kind, port) {
  if (kind !== "rclone") {
    const stdio = ["ignore", "ignore", "inherit"];
    return spawn(process.execPath, [here("contenders/range-server.mjs"), port, kind], { stdio });
  }
  // Read-ahead only slows rclone down here, so its buffer is off.
  const flags = ["--addr", `127.0.0.1:${port}`, "--buffer-size", "0"];
  return spawn("rclone", ["serve", "http", "vault:", ...flags], {
    env: rcloneEnvironment(),
    stdio: "ignore",
  });
}

async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return port;
}

/** Asks for many ranges at once and checks their bytes, which the timed clients do not do. */
async function check({ url }, plaintext) {
  const ask = async (size) => {
    const start = Math.floor(Math.random() * (FILM_SIZE - size));
    const headers = { range: `bytes=${start}-${start + size - 1}`, connection: "close" };
    const body = Buffer.from(await (await fetch(url, { headers })).arrayBuffer());
    return body.equals(plaintext.subarray(start, start + size));
  };
  for (let tries = 0; (await ask(1).catch(() => undefined)) === undefined; tries++) {
    assert(tries < 300, `${url} does not answer`);
    await sleep(100);
  }
  const sizes = Object.values(RANGES).flatMap((size) => Array(16).fill(size));
  assert((await Promise.all(sizes.map(ask))).every(Boolean), `${url} gave wrong bytes`);
}

/** Starts a server of each kind on the same film, and checks them before and after `task`. */
export async function withServers(kinds, task) {
  mkdirSync("served");
  const film = randomFile("served/film", FILM_SIZE);
  await encryptFile(film, "served/film.enc", { key });
  run("rclone", ["copy", "--quiet", film, "vault:"], rcloneEnvironment());
  const [plaintext, servers] = [readFileSync(film), []];
  try {
    for (const kind of kinds) {
      const port = await freePort();
      const child = spawnServer(kind, port);
      const url = `http://127.0.0.1:${port}/film`;
      servers.push({ child, port, url, closed: once(child, "close") });
      await check(servers.at(-1), plaintext);
    }
    await task(...servers);
    for (const server of servers) await check(server, plaintext);
  } finally {
    await Promise.all(servers.map(({ child, closed }) => (child.kill(), closed)));
    rmSync("served", { recursive: true });
  }
}

/** The CPU time of all of a server's threads. Linux counts it in hundredths of a second. */
export function cpuSeconds({ child }) {
  const fields = readFileSync(`/proc/${child.pid}/stat`, "latin1").split(") ")[1].split(" ");
  return (Number(fields[11]) + Number(fields[12])) / 100;
}

/** Returns the requests a second, and the server's CPU and the median latency in microseconds. */
export function askRanges(server, size, { seconds, connections }) {
  const script = `function request()
    local start = math.random(0, ${FILM_SIZE - size})
    return wrk.format(nil, nil, { Range = "bytes=" .. start .. "-" .. (start + ${size - 1}) })
  end
  function done(summary, latency)
    local e = summary.errors
    local errors = e.connect + e.read + e.write + e.status
    print(summary.requests, summary.duration, summary.bytes, errors, latency:percentile(50))
  end`;
  writeFileSync("served/ranges.lua", script);
  const flags = ["-t1", `-c${connections}`, `-d${seconds}`, "-s", "served/ranges.lua"];
  const before = cpuSeconds(server);
  const summary = run("wrk", [...flags, server.url])
    .trim()
    .split("\n")
    .at(-1);
  const [count, microseconds, bytes, errors, latency] = summary.split("\t").map(Number);
  assert(errors === 0 && bytes >= count * size, `wrk got wrong answers: ${summary}`);
  const cpu = ((cpuSeconds(server) - before) * 1e6) / count;
  return { rate: (count * 1e6) / microseconds, cpu, latency };
}
