import assert from "node:assert/strict";
import { fork } from "node:child_process";
import { once } from "node:events";
import { readFileSync, rmSync } from "node:fs";
import { Agent, get } from "node:http";
import { encryptFile } from "../../dist/index.js";
import { figure, GiB, here, inTurn, key, MiB, report } from "../common.mjs";

const [CONNECTIONS, WARM_UP, REQUESTS] = [32, 320, 2000];

/** Fetches and checks one random range, and returns its milliseconds. */
async function fetchRange(port, agent, plaintext) {
  const [start, started] = [Math.floor(Math.random() * (GiB - MiB)), performance.now()];
  const headers = { range: `bytes=${start}-${start + MiB - 1}` };
  const [response] = await once(
    get({ host: "127.0.0.1", port, path: "/plain-1", agent, headers }),
    "response",
  );
  let at = start;
  response.on("data", (piece) =>
    assert(piece.equals(plaintext.subarray(at, (at += piece.length)))),
  );
  await once(response, "end");
  assert.equal(at, start + MiB);
  return performance.now() - started;
}

async function load(name, plaintext) {
  const server = fork(here("contenders/server.mjs"), [name]);
  const [port] = await once(server, "message");
  const agent = new Agent({ keepAlive: true });
  async function fetchMany(count) {
    const [delays, waiting] = [[], Array(count).keys()];
    const connection = async () => {
      for (const i of waiting) delays[i] = await fetchRange(port, agent, plaintext);
    };
    await Promise.all(Array.from({ length: CONNECTIONS }, connection));
    return delays.sort((a, b) => a - b);
  }
  try {
    await fetchMany(WARM_UP);
    const started = performance.now();
    const delays = await fetchMany(REQUESTS);
    return {
      rate: (REQUESTS * 1000) / (performance.now() - started),
      p99: delays[Math.floor(REQUESTS * 0.99)],
    };
  } finally {
    agent.destroy();
    server.kill();
  }
}

export default async function http() {
  await encryptFile("plain-1", "plain-1.enc", { key });
  const plaintext = readFileSync("plain-1");
  const { ours, send } = await inTurn({
    ours: () => load("seekcrypt", plaintext),
    send: () => load("send", plaintext),
  });
  rmSync("plain-1.enc");
  const text = ({ rate, p99 }) => `${figure(rate)}/s, p99 ${figure(p99)} ms`;
  report(
    "Random 1 MiB ranges, to a client in Node",
    text(ours),
    `send, ${text(send)}`,
    ours.rate / send.rate,
  );
}
