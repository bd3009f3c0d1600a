import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { AesStream, verifyFile } from "../../dist/index.js";
import { figure, inTurn, key, report } from "../common.mjs";

/** Enough to fill a few chunks, since a commit costs more as the last one grows. */
const [COMMITS, RECORD_SIZE] = [1500, 100];

async function perSecond(task) {
  const started = performance.now();
  await task();
  return { rate: (COMMITS * 1000) / (performance.now() - started) };
}

async function appendToSealed(path) {
  const file = await AesStream.open(path, { key, flags: "a" });
  const result = await perSecond(async () => {
    for (let i = 0; i < COMMITS; i++) {
      await file.write(Buffer.alloc(RECORD_SIZE, i));
      await file.flush();
    }
  });
  await file.close();
  const { ok, size } = await verifyFile(path, { key });
  assert(ok && size === COMMITS * RECORD_SIZE);
  rmSync(path);
  return result;
}

async function insertIntoSqlite(path) {
  const sqlite = (input) => execFileSync("sqlite3", [path], { input, encoding: "utf8" });
  sqlite("create table log(record);");
  const insert = `insert into log values(randomblob(${RECORD_SIZE}));\n`;
  const result = await perSecond(() =>
    sqlite(`pragma journal_mode=DELETE; pragma synchronous=FULL;\n${insert.repeat(COMMITS)}`),
  );
  assert.equal(Number(sqlite("select count(*) from log;")), COMMITS);
  rmSync(path);
  return result;
}

export default async function commits({ disk }) {
  const { ours, sqlite } = await inTurn({
    ours: () => appendToSealed(join(disk, "log.enc")),
    sqlite: () => insertIntoSqlite(join(disk, "log.db")),
  });
  report(
    `Append ${RECORD_SIZE} bytes and commit, on disk`,
    `${figure(ours.rate)}/s`,
    `SQLite, ${figure(sqlite.rate)}`,
    ours.rate / sqlite.rate,
  );
}
