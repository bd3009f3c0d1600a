import { inspect } from "node:util";
import * as seekcrypt from "../../lib";
import { lencKeys } from "../../lib/formats/legacy/lenc";
import { unlockVault } from "../../lib/formats/legacy/salmon-vault";
import { BINARY, start, useCommand } from "../support/command";
import { MiB, sha256 } from "../support/data";
import { useFolder } from "../support/files";
import { pairOf, pemOf } from "../support/keys";
import { vaultConfig } from "../support/vaults";

const folder = useFolder();
const { path, write } = folder;
const { run } = useCommand(folder);
const password = "correct horse battery";
const hexKey = sha256("a key");
const key = Buffer.alloc(32, hexKey, "hex");
const pem = pemOf(pairOf(7).privateKey);

describe.each([
  ["a hex key", hexKey, hexKey.slice(9, 25)],
  ["a base64 key with slashes", `/${key.toString("base64").slice(1, 30)}/abc=`, "/abc="],
  ["a PEM key", pem, "BwcHBwcH"],
  ["a password", password, "horse"],
  ["a password with a dot", "hunter2.horse", "hunter2"],
  ["a very long password", "horse".repeat(99), "horse"],
])("%s in place of a path", (_, secret, part) => {
  it("is not repeated by the library", async () => {
    for (const read of [seekcrypt.readKeyFile, seekcrypt.readPasswordFile]) {
      for (const given of [secret, `${secret}\0`]) {
        const error = await read(given).catch((caught) => caught);
        expect(error.message).toMatch(/path/);
        expect(inspect(error, { showHidden: true })).not.toContain(part);
      }
    }
  });

  it("is not repeated by the command", async () => {
    write("a", "text");
    for (const flag of ["--key-file", "--password-file"]) {
      const { status, stderr } = await run(["encrypt", "a", `${flag}=${secret}`]);
      expect([status, stderr]).toEqual([2, expect.stringMatching(`${flag}.*path`)]);
      expect(stderr).not.toContain(part);
    }
  });
});

it("keeps the code of a missing file, and names what is plainly a path", async () => {
  await expect(seekcrypt.readKeyFile(hexKey)).rejects.toMatchObject({ code: "ENOENT" });
  for (const name of ["missing.key", path("missing")]) {
    await expect(seekcrypt.readKeyFile(name)).rejects.toMatchObject({ code: "ENOENT", path: name });
  }
});

describe("Buffer's shared pool", () => {
  /** Runs `task` on a new pool that is too large to fill up, and returns that pool's bytes. */
  async function poolAfter(task) {
    const { poolSize } = Buffer;
    const oldPool = Buffer.allocUnsafe(8).buffer;
    Buffer.poolSize = 4 * MiB;
    try {
      let pool = oldPool;
      while (pool === oldPool) pool = Buffer.allocUnsafe(MiB).buffer;
      const bytes = Buffer.from(pool).fill(0);
      await task();
      expect(bytes.includes(Buffer.from("the pool is still this one"))).toBe(true);
      return bytes;
    } finally {
      Buffer.poolSize = poolSize;
    }
  }

  async function useInEveryWay(secret) {
    const file = write("a", await seekcrypt.encrypt("text", secret));
    await (await seekcrypt.AesStream.open(file, secret)).close();
    await seekcrypt.convertFile(file, path("b"), { ...secret, to: { key } });
  }

  const config = vaultConfig(password);
  it.each([
    ["a lenc folder", () => lencKeys(password)],
    ["a Salmon vault", () => unlockVault(config, password)],
    ["a password", () => useInEveryWay({ password, scryptCost: 10 })],
    [
      "a passwordKey",
      () => useInEveryWay({ key: seekcrypt.passwordKey(password, { scryptCost: 10 }) }),
    ],
    ["MyAES", () => useInEveryWay({ password, format: "myaes" })],
    ["Salmon", () => useInEveryWay({ key, hashKey: key, format: "salmon" })],
    ["a key file", () => seekcrypt.readKeyFile(write("k", Buffer.alloc(64, hexKey)))],
    ["a password file", () => seekcrypt.readPasswordFile(write("p", Buffer.alloc(21, password)))],
    ["a GCM key", () => seekcrypt.createKey(key)],
  ])("holds no secret after the use of %s", async (_, task) => {
    const secrets = [password, hexKey, key, Buffer.alloc(16, lencKeys(password).nameKey)];
    const pool = await poolAfter(task);
    expect(secrets.filter((secret) => pool.includes(secret))).toEqual([]);
  });

  it("holds no password that the command read from standard input", async () => {
    const spy = `Buffer.poolSize = 2 ** 22;
      const pool = Buffer.from(Buffer.allocUnsafe(2 ** 20).buffer).fill(0);
      process.on("exit", () => console.log(pool.includes("horse battery")));`;
    write("a", "text");
    const args = ["-r", write("spy.js", spy), BINARY];
    const line = "encrypt a --password-file - --scrypt-cost 10".split(" ");
    const running = start(process.execPath, [...args, ...line], { cwd: path(), input: password });
    expect(await running.done).toMatchObject({ status: 0, stdout: "false\n" });
  });
});
