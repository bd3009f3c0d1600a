import { createSecretKey, generateKeyPairSync } from "node:crypto";
import { readFileSync } from "node:fs";
import { inspect } from "node:util";
import * as seekcrypt from "../../lib";
import { fingerprintOf } from "../../lib/formats/fingerprint";
import { settingsFor } from "../../lib/formats/table";
import { serveDirectory } from "../../lib/http";
import { codeOf, FORMATS, key, otherKey, pattern } from "../support/data";
import { useFolder } from "../support/files";
import { ask, useServers } from "../support/http";
import { KINDS, pairOf, serviceOf } from "../support/keys";
import { openBytes, readFile, through } from "../support/streams";

const { AesStream, createEncryptStream, decrypt, encrypt, MemoryStream, passwordKey } = seekcrypt;
const folder = useFolder();
const { path, write } = folder;
const listen = useServers();
const plaintext = pattern(3000);
const { publicKey, privateKey } = pairOf(7);
const slotsOf = async (stored) => (await seekcrypt.inspectFile(new MemoryStream(stored))).slots;

describe.each(KINDS)("$name", ({ slot, keysOf }) => {
  const [{ writer, reader }, other] = [keysOf(11), keysOf(12)];

  it("works in buffers and Transforms, and another of its kind does not", async () => {
    const stored = await through([plaintext], createEncryptStream({ key: writer }));
    expect(await slotsOf(stored)).toEqual([slot]);
    expect(await decrypt(stored, { key: reader })).toBeBytes(plaintext);
    const back = await through([stored], seekcrypt.createDecryptStream({ key: reader }));
    expect(back).toBeBytes(plaintext);
    expect(await codeOf(decrypt(stored, { key: other.reader }))).toBe("ERR_WRONG_KEY");
    expect(await codeOf(decrypt(stored, { key: reader, context: "c" }))).toBe("ERR_WRONG_CONTEXT");
  });

  it("makes and edits a stream", async () => {
    for (const [key, flags, text] of [
      [writer, "w", "ab"],
      [reader, "a", "cd"],
    ]) {
      const stream = await AesStream.open(path("a"), { key, flags });
      await stream.write(Buffer.from(text));
      await stream.close();
    }
    expect(await readFile(path("a"), { key: reader })).toBeBytes("abcd");
  });

  it("works in jobs", async () => {
    write("plain/a", plaintext);
    await seekcrypt.encryptDirectory(path("plain"), path("vault"), { key: writer });
    expect((await seekcrypt.verifyFile(path("vault/a.enc"), { key: reader })).ok).toBe(true);
    const to = { key: other.writer };
    await seekcrypt.convertFile(path("vault/a.enc"), path("b.enc"), { key: reader, to });
    await seekcrypt.rekeyFile(path("b.enc"), { key: other.reader, newKey: writer });
    await seekcrypt.decryptFile(path("b.enc"), path("b"), { key: reader });
    expect(readFileSync(path("b"))).toBeBytes(plaintext);
  });

  it("is warned of files under another key, and not of its own", async () => {
    write("plain/a", plaintext);
    const update = (key) =>
      seekcrypt.encryptDirectory(path("plain"), path("vault"), { key, update: true });
    await update(writer);
    expect((await update(writer)).warnings).toBeUndefined();
    expect((await update([other.writer, writer])).warnings).toBeUndefined();
    expect((await update(other.writer)).warnings).toHaveLength(1);
  });

  it("serves a folder, and lets no other key in by a file that is open", async () => {
    write("a.enc", await encrypt(plaintext, { key: writer }));
    const grants = [
      reader,
      other.reader,
      [other.reader, reader],
      { key: reader },
      [other.reader, key],
    ];
    const fixed = await listen(serveDirectory({ root: path(), key: [otherKey, reader] }));
    expect((await ask(fixed, { path: "/a" })).body).toBeBytes(plaintext);
    const url = await listen(
      serveDirectory({ root: path(), key: (req) => grants[req.headers.user] }),
    );
    const statuses = [];
    for (const user of grants.keys()) statuses.push((await ask(url, { path: "/a", user })).status);
    expect(statuses).toEqual([200, 403, 200, 200, 403]);
  });

  it("is a way back in as recoveryKey", async () => {
    const stored = await encrypt(plaintext, { key, recoveryKey: writer });
    expect(await slotsOf(stored)).toEqual(["key", slot]);
    expect(await decrypt(stored, { key: reader })).toBeBytes(plaintext);
    expect(await decrypt(stored, { key })).toBeBytes(plaintext);
    await expect(encrypt("", { key: reader, recoveryKey: writer })).rejects.toThrow(/the same/);
  });

  it("opens from any place in an array, and makes a file only from the first", async () => {
    const stored = await encrypt(plaintext, { key: [writer, key] });
    expect(await slotsOf(stored)).toEqual([slot]);
    const keys = [publicKey, other.reader, key];
    expect(await decrypt(stored, { key: [...keys, reader] })).toBeBytes(plaintext);
    expect(await codeOf(decrypt(stored, { key: keys }))).toBe("ERR_WRONG_KEY");
  });

  it("shows in no inspection, JSON or error", async () => {
    const secret = keysOf(0xab);
    const stored = await encrypt("x", { key: secret.writer });
    const things = [
      Buffer.isBuffer(secret.reader) ? {} : secret.reader,
      await openBytes(stored, { key: [secret.reader, key] }),
      createEncryptStream({ key, recoveryKey: secret.reader }),
      await decrypt(await encrypt("x", { key: writer }), { key: secret.reader }).catch((e) => e),
    ];
    for (const thing of things) {
      const text = inspect(thing, { depth: 20, showHidden: true }) + JSON.stringify(thing);
      expect(text).not.toMatch(/pw 171|70 77 20|ab ab ab|ababab|171,\s*171/);
    }
  });
});

it("gives settings one fingerprint only if they open alike", () => {
  const service = serviceOf(1);
  const all = [
    ...KINDS.flatMap(({ keysOf }, i) => [i + 20, i + 40].map((n) => ({ key: keysOf(n).reader }))),
    ...[
      key,
      service.key,
      serviceOf(1).key,
      [key, otherKey],
      [key, publicKey],
      [key, privateKey],
    ].map((key) => ({ key })),
    ...["a", "b", key.toString()].map((password) => ({ password })),
    { key, context: "a" },
    { key, maxScryptCost: 10 },
    ...Object.values(FORMATS).slice(1),
    { ...FORMATS.salmon, hashKey: otherKey },
    { ...FORMATS.salmon, integrity: false },
  ];
  const prints = () => all.map((options) => fingerprintOf(settingsFor(options, false)));
  expect(new Set(prints()).size).toBe(all.length);
  expect(prints()).toEqual(prints());
});

it("carries recoveryKey to the file that a conversion makes", async () => {
  write("old", await encrypt(plaintext, FORMATS.myaes));
  for (const given of [{ recoveryKey: publicKey }, { to: { recoveryKey: publicKey } }]) {
    const options = { ...FORMATS.myaes, ...given, overwrite: true };
    await seekcrypt.convertFile(path("old"), path("new"), options);
    expect(await readFile(path("new"), { key: privateKey })).toBeBytes(plaintext);
  }
});

it("says that a public key cannot read, and leaves the file alone", async () => {
  const stored = await encrypt(plaintext, { key: publicKey });
  const options = { key: publicKey };
  write("a.enc", stored);
  const attempts = [
    () => decrypt(stored, options),
    ...["r", "r+", "a"].map((flags) => () => AesStream.open(path("a.enc"), { ...options, flags })),
    () => seekcrypt.salvageFile(path("a.enc"), path("b"), options),
    () => seekcrypt.rekeyDirectory(path(), { ...options, newKey: key }),
    async () => serveDirectory({ root: path(), ...options }),
  ];
  for (const attempt of attempts) {
    await expect(attempt()).rejects.toThrow(/is a public key.*needs the private key/);
  }
  expect(readFileSync(path("a.enc"))).toBeBytes(stored);
  expect([folder.list(), folder.openFiles()]).toEqual([["a.enc"], []]);
});

it("takes a secret KeyObject, or an array of one, for an older format", async () => {
  const stored = await encrypt(plaintext, FORMATS.salmon);
  const options = { ...FORMATS.salmon, key: [createSecretKey(key)] };
  expect(await decrypt(stored, options)).toBeBytes(plaintext);
});

it.each([
  [{ key: generateKeyPairSync("ed25519").privateKey }, /private key of type Ed25519. An X25519/],
  [{ key: [key, generateKeyPairSync("x448").publicKey] }, /key\[1\] is a public key of type X448/],
  [{ key: Buffer.from(publicKey.export({ type: "spki", format: "pem" })) }, /text of a PEM file/],
  [{ key: createSecretKey(Buffer.alloc(16)) }, /32 bytes; got 16/],
  [{ key: [] }, /empty array/],
  [{ key: [key, undefined] }, /key\[1\] must be.*got undefined/],
  [{ key: [[key]] }, /key\[0\] must be/],
  [{ key: [key, Buffer.alloc(5)] }, /key\[1\] must be 32 bytes/],
  [{ key: { id: "a", mac() {} } }, /serviceKey/],
  [{ key, recoveryKey: "a phrase" }, /recoveryKey must be.*passwordKey/],
  [{ key, recoveryKey: [otherKey] }, /recoveryKey must be/],
  [{ password: "p", recoveryKey: passwordKey("p") }, /the same/],
  [{ ...FORMATS.salmon, recoveryKey: otherKey }, /recoveryKey must not be given/],
  [{ ...FORMATS.salmon, key: [key, otherKey] }, /takes no other kind/],
  [{ ...FORMATS.myaes, key: publicKey }, /takes no other kind/],
])("refuses case %# with its reason", (options, message) => {
  expect(() => createEncryptStream(options)).toThrow(message);
});
