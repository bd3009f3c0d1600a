import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { AesStream, encrypt, rekeyFile, verifyFile } from "../../../lib";
import { codeOf, FORMATS, key, otherKey, ROOT, seeded, SOAK } from "../../support/data";
import { follower } from "../../support/editor";
import { expectDocumented } from "../../support/figures";
import { useFolder } from "../../support/files";
import { readFile } from "../../support/streams";

const folder = useFolder();
let path;
beforeEach(async () => (path = folder.write("a", await encrypt(Buffer.alloc(4), FORMATS.sealed))));

/** Resolves once the child has made a commit. `kill` resolves to the last one that it reported. */
async function startEditor() {
  const script = join(ROOT, "spec/support/editor.js");
  const child = spawn(process.execPath, [script, path, key.toString("hex")], {
    stdio: ["ignore", "pipe", "inherit"],
  });
  const closed = once(child, "close");
  let printed = "";
  child.stdout.on("data", (data) => (printed += data));
  await Promise.race([once(child.stdout, "data"), closed]);
  async function kill() {
    child.kill("SIGKILL");
    expect(await closed).toEqual([null, "SIGKILL"]);
    return Number(printed.trim().split("\n").at(-1));
  }
  return { pid: child.pid, kill };
}

it(
  "keeps the last commit, or the one under way, through SIGKILL in mid-edit",
  async () => {
    const [contentAfter, draw] = [follower(), seeded()];
    let midEdit = 0;
    // Each child takes over the dead one's lock and journal. Only kills that leave a journal count.
    while (midEdit < 100 * SOAK) {
      const editor = await startEditor();
      await sleep(draw(12));
      const reported = await editor.kill();
      if (existsSync(`${path}.seekcrypt-journal`)) midEdit++;
      const content = await readFile(path, { key });
      expect([reported, reported + 1]).toContain(content.readUInt32BE());
      expect(content).toBeBytes(contentAfter(content.readUInt32BE()));
    }
    await (await AesStream.open(path, { key, flags: "r+" })).close();
    expect(folder.list()).toEqual(["a"]);
    expectDocumented("Processes killed in mid-edit", midEdit);
  },
  240_000 * SOAK,
);

it("locks out a writer in another process, for as long as that lives", async () => {
  const editor = await startEditor();
  const refusal = await AesStream.open(path, { key, flags: "w" }).catch((error) => error);
  const rekeying = await codeOf(rekeyFile(path, { key, newKey: otherKey }));
  await editor.kill();
  expect([refusal.code, rekeying]).toEqual(["ERR_LOCKED", "ERR_LOCKED"]);
  expect(refusal.message).toContain(`process ${editor.pid}`);
  await rekeyFile(path, { key, newKey: otherKey });
  expect((await verifyFile(path, { key: otherKey })).ok).toBe(true);
});

it(
  "gives a reader beside a busy writer a whole commit or ERR_SOURCE_CHANGED, never damage",
  async () => {
    const contentAfter = follower();
    const editor = await startEditor();
    const changed = (error) => void expect(error.code).toBe("ERR_SOURCE_CHANGED");
    try {
      for (let [tries, whole] = [0, 0]; tries < 500 * SOAK || whole < 3; tries++) {
        const content = await readFile(path, { key }).catch(changed);
        if (content) expect(content).toBeBytes(contentAfter(content.readUInt32BE(), whole++));
        const report = await verifyFile(path, { key }).catch(changed);
        expect(report?.status ?? "ok").toBe("ok");
      }
    } finally {
      await editor.kill();
    }
  },
  120_000 * SOAK,
);
