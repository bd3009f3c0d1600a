import { once } from "node:events";
import { mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { AesGcmEncryptionStream, encrypt, MemoryStream } from "../../lib";
import { sendRange } from "../../lib/http";
import { BINARY, start } from "./command";
import { codeOf, FORMATS, hashKey, key, MiB, pattern, ROOT } from "./data";
import { until } from "./files";
import { ask, freePort } from "./http";
import { throughWeb } from "./streams";
import { lencFile, lencName, salmonFile, vaultConfig, vaultName } from "./vaults";

const film = pattern(6 * MiB);

/** Makes the files that the examples speak of, and installs the package and the command. */
export async function furnish({ path, write }, { withVault }) {
  const files = {
    "film.mp4": film,
    "videos/film.mp4": film,
    "photos/2025/beach.jpg": "a photo",
    "notes.txt": "notes",
    "recovery.txt": "a long recovery phrase\n",
    "lenc.txt": "a passphrase\n",
    "hash.key": hashKey,
    "old.salmon": await encrypt("old", FORMATS.salmon),
    "old.lenc": await encrypt("old", { format: "myaes", password: "a passphrase" }),
    "old-vault/vault.slmn": vaultConfig("a passphrase"),
    [`old-vault/fs/${vaultName("notes.txt")}`]: salmonFile("notes", hashKey),
    [`backup/${lencName("a passphrase", "notes.txt")}`]: lencFile("a passphrase", "notes"),
    "old.txt": "a passphrase\n",
    "old.gcm": Buffer.concat(await throughWeb([pattern(9)], new AesGcmEncryptionStream({ key }))),
    ...(withVault && {
      "media.key": key.toString("hex"),
      "vault/film.mp4.enc": await encrypt(film, { key }),
    }),
  };
  for (const [name, content] of Object.entries(files)) write(name, content);
  for (const name of ["bin", "node_modules"]) mkdirSync(path(name));
  for (const name of ["express", "fastify", "hono", "@fastify", "@hono", "pino", "@aws-sdk"])
    symlinkSync(join(ROOT, "node_modules", name), path("node_modules", name));
  symlinkSync(ROOT, path("node_modules/seekcrypt"));
  symlinkSync(BINARY, path("bin/seekcrypt"));
}

export async function expectServesFilm({ child, done }, url) {
  try {
    await until(async () => child.exitCode !== null || (await codeOf(ask(url))) === "none");
    expect((await ask(`${url}film.mp4`, { range: "bytes=100-999999" })).body).toBeBytes(
      film.subarray(100, 1e6),
    );
  } finally {
    child.kill();
    await done;
  }
}

/** Runs a module in a furnished folder. It must print what its `// =>` comments state. */
export async function expectScriptRuns(code, { path, write }) {
  const [script, PORT] = [write("example.mjs", code), await freePort()];
  const stored = new MemoryStream(readFileSync(path("vault/film.mp4.enc")));
  const server = createServer((req, res) => sendRange(req, res, stored, { autoClose: false }));
  await once(server.listen(0, "127.0.0.1"), "listening");
  const origin = `http://127.0.0.1:${server.address().port}`;
  // Some examples load the AWS SDK, which would otherwise look for an instance's credentials.
  const env = { PORT, AWS_EC2_METADATA_DISABLED: "true" };
  const running = start(process.execPath, [script, origin], { cwd: path(), env });
  running.child.once("close", () => server.close().closeAllConnections());
  if (code.includes("PORT")) return expectServesFilm(running, `http://127.0.0.1:${PORT}/`);
  const stdout = Array.from(code.matchAll(/\/\/ => (.*)/g), ([, line]) => `${line}\n`).join("");
  expect(await running.done).toMatchObject({ status: 0, stdout, stderr: "" });
}
