import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, writeFileSync } from "node:fs";
import { get } from "node:http";
import { join } from "node:path";
import { encrypt } from "../../dist/index.js";
import { figure, here, inTurn, key, KiB, report } from "../common.mjs";

const FILES = 2000;
const TARGET_MS = 200;

async function timePage(url) {
  const started = performance.now();
  const [response] = await once(get(url), "response");
  const page = Buffer.concat(await response.toArray());
  const elapsed = performance.now() - started;
  assert.equal(page.toString().split(">4 KiB<").length - 1, FILES);
  return elapsed;
}

/** The milliseconds that a fresh `serve` takes over its first page, and over its second. */
async function timeServer(folder) {
  const command = [here("../dist/cli/main.js"), "serve", folder, "-k", "key"];
  const server = spawn(process.execPath, command, { stdio: ["ignore", "pipe", "ignore"] });
  try {
    const url = String(await once(server.stdout, "data")).trim();
    return { first: await timePage(url), later: await timePage(url) };
  } finally {
    server.kill();
  }
}

export default async function page({ disk }) {
  const folder = join(disk, "photos");
  mkdirSync(folder);
  const stored = await encrypt(Buffer.alloc(4 * KiB), { key });
  for (let i = 0; i < FILES; i++) writeFileSync(join(folder, `Holiday ${i}.jpg.enc`), stored);
  const { first, later } = (await inTurn({ ours: () => timeServer(folder) })).ours;
  report(
    `The page of \`serve\`, ${figure(FILES)} files`,
    `${figure(first)} ms at first, then ${figure(later)}`,
    "",
    ["", `< ${TARGET_MS} ms`, first < TARGET_MS],
  );
}
