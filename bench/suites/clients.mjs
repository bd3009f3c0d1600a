import assert from "node:assert/strict";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { connect } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { figure, inTurn, KiB, MiB, report } from "../common.mjs";
import { askRanges, FILM_SIZE, RANGES, run, withServers } from "../serving.mjs";

const SLOW_CLIENTS = 256;
/** Each slow client takes what one read of its socket gives, this many times and this often. */
const [SIPS, SIP_INTERVAL_MS] = [60, 100];

async function loneRequests(pool, single) {
  for (const [name, size] of Object.entries(RANGES)) {
    // The load warms both servers up, and leaves the pool's workers running.
    for (const server of [single, pool]) askRanges(server, size, { seconds: 2, connections: 32 });
    const alone = (server) => () => askRanges(server, size, { seconds: 1, connections: 1 });
    const { ours, other } = await inTurn({ ours: alone(pool), other: alone(single) });
    report(
      `A lone request for ${name}, while workers run`,
      `${figure(ours.latency)} µs`,
      `\`threads: 1\`, ${figure(other.latency)}`,
      ours.latency / other.latency,
    );
  }
}

function download({ url }) {
  const flags = ["--silent", "--fail", "--noproxy", "*", "--output", "/dev/null"];
  const summary = run("curl", [...flags, "--write-out", "%{size_download} %{time_total}", url]);
  const [bytes, seconds] = summary.split(" ").map(Number);
  assert.equal(bytes, FILM_SIZE);
  return { rate: bytes / 1e6 / seconds };
}

/** Resolves to the most megabytes that the server has had in memory since it started. */
async function peakWithSlowClients({ port, child }) {
  const clients = Array.from({ length: SLOW_CLIENTS }, (_, i) => {
    const socket = connect(port, "127.0.0.1");
    socket.write(`GET /film HTTP/1.1\r\nHost: bench\r\nRange: bytes=${(i * MiB) / 2}-\r\n\r\n`);
    return socket;
  });
  await Promise.all(clients.map((socket) => once(socket, "readable")));
  for (const socket of clients) assert.match(String(socket.read(12)), /206$/);
  for (let sip = 0; sip < SIPS; sip++) {
    await sleep(SIP_INTERVAL_MS);
    for (const socket of clients) socket.read();
  }
  const status = readFileSync(`/proc/${child.pid}/status`, "latin1");
  for (const socket of clients) socket.destroy();
  return (/VmHWM:\s*(\d+)/.exec(status)[1] * KiB) / 1e6;
}

export default function clients() {
  return withServers(["default", "1", "rclone"], async (pool, single, rclone) => {
    await loneRequests(pool, single);
    const { ours, peer } = await inTurn({
      ours: () => download(pool),
      peer: () => download(rclone),
    });
    const rates = [`${figure(ours.rate)} MB/s`, `rclone, ${figure(peer.rate)}`];
    report("One download", ...rates, ours.rate / peer.rate);
    const [own, other] = [await peakWithSlowClients(pool), await peakWithSlowClients(rclone)];
    const peaks = [`${figure(own)} MB`, `rclone, ${figure(other)}`];
    report(`Peak memory with ${SLOW_CLIENTS} slow clients`, ...peaks, own / other);
  });
}
