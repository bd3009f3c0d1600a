import { createHash } from "node:crypto";
import { inspect } from "node:util";
import * as lib from "../../lib";
import { checkPath } from "../../lib/store/disk";
import { key } from "../support/data";
import { useFolder } from "../support/files";
import { onPosix } from "../support/platform";

const folder = useFolder();
const digest = createHash("sha256").update("a secret").digest();
const MARK = "Zq7xKw";

const texts: [string, string, string][] = [
  ["lines", `${MARK}\nand more`, "ENOENT"],
  ["a NUL", `${MARK}\0`, "ERR_INVALID_ARG_VALUE"],
  ["a long text", `${MARK} `.repeat(1000), "ENAMETOOLONG"],
  ["a PEM block on one line", `-----BEGIN PRIVATE KEY----- ${MARK}/x -----END`, "ENOENT"],
  ["a hex key", digest.toString("hex"), "ENOENT"],
  ["a base64 key", `${MARK}/${digest.toString("base64").slice(7)}`, "ENOENT"],
  ["a base64url key", `${MARK}${digest.toString("base64url").slice(6)}`, "ENOENT"],
];

const calls = Object.entries({
  "AesStream.open": (text) => lib.AesStream.open(text, { key }),
  "AesStream.open to edit": (text) => lib.AesStream.open(text, { key, flags: "r+" }),
  "FileStream.open": (text) => lib.FileStream.open(text),
  readKeyFile: (text) => lib.readKeyFile(text),
  readPasswordFile: (text) => lib.readPasswordFile(text),
  encryptFile: (text) => lib.encryptFile(text, folder.path("out"), { key }),
  decryptFile: (text) => lib.decryptFile(text, folder.path("out"), { key }),
  verifyFile: (text) => lib.verifyFile(text, { key }),
  rekeyFile: (text) => lib.rekeyFile(text, { key, newKey: key }),
  "encryptFile with update": (text) =>
    lib.encryptFile(text, folder.path("out"), { key, update: true }),
  encryptDirectory: (text) => lib.encryptDirectory(text, folder.path("out"), { key }),
  decryptDirectory: (text) => lib.decryptDirectory(text, folder.path("out"), { key }),
  convertDirectory: (text) => lib.convertDirectory(text, folder.path("out"), { key }),
  rekeyDirectory: (text) => lib.rekeyDirectory(text, { key, newKey: key }),
  encryptedView: (text) => lib.encryptedView(text, { key }),
  "the check of a path that must exist": async (text) => checkPath("folder", text, true),
});

async function expectHidden(promise, text, code) {
  const error = await promise.then(
    () => ({}),
    (thrown) => thrown,
  );
  expect(error.code).toBe(code);
  expect(inspect(error)).not.toContain(text.includes(MARK) ? MARK : text);
}

onPosix.describe.each(texts)("%s in place of a path", (_, text, code) => {
  it.each(calls)("is not repeated by %s", (_, call) => expectHidden(call(text), text, code));
});

onPosix.it.each(texts.filter(([, text]) => /[/\0]|.{999}/.test(text)))(
  "%s in place of a file to make is not repeated",
  async (_, text, code) => {
    await expectHidden(lib.AesStream.open(text, { key, flags: "a" }), text, code);
    await expectHidden(lib.encryptFile(folder.write("a", "x"), text, { key }), text, code);
  },
);

onPosix.it("a file may still have such a name", async () => {
  const path = folder.path("two\nlines");
  await lib.encryptFile(folder.write("a", "x"), path, { key });
  expect(await lib.verifyFile(path, { key })).toMatchObject({ ok: true });
});

it("an ordinary path is still named", async () => {
  const path = folder.path(digest.toString("hex"));
  await expect(lib.AesStream.open(path, { key })).rejects.toMatchObject({ code: "ENOENT", path });
});
