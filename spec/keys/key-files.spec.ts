import { readdirSync } from "node:fs";
import { decrypt, encrypt, parseKey, readKeyFile, readPasswordFile } from "../../lib";
import { codeOf, fixture, hex } from "../support/data";
import { useFolder } from "../support/files";
import { onPosix } from "../support/platform";

const folder = useFolder();
const KEY = "8a490f3c98129790ebb4296efd34e39580c4344895f000b1d5e5d4ad73ba76ed";
const samples = (suffix) =>
  readdirSync(fixture("key-files")).filter(
    (name) => name.endsWith(suffix) && !name.startsWith("refuse-"),
  );

it.each(samples(".key"))("reads the key from %s", async (name) => {
  expect(await readKeyFile(fixture("key-files", name))).toBeBytes(hex(KEY));
});

it.each(samples(".password"))("reads the password from %s", async (name) => {
  expect((await readPasswordFile(fixture("key-files", name))).normalize()).toBe("Grüße aus Köln");
});

it.each([
  ["refuse-128-bit-hex.key", /32 hex digits, which make a 128-bit key/],
  ["refuse-63-digits.key", /63 hex digits/],
  ["refuse-two-keys.key", /2 lines/],
  ["refuse-latin1.password", /not UTF-8.*Latin-1/],
])("refuses %s, naming the cause and not the secret", async (name, cause) => {
  const error = await (name.endsWith(".key") ? readKeyFile : readPasswordFile)(
    fixture("key-files", name),
  ).catch((caught) => caught);
  expect(error).toMatchObject({ code: "ERR_FORMAT", message: expect.stringMatching(cause) });
  expect(error.message).not.toMatch(/8a490f|aus K/);
});

it("reads a key in the forms that Windows tools leave", () => {
  const bigEndian = Buffer.from(`\ufeff${KEY}\r\n`, "utf16le").swap16();
  for (const form of [
    bigEndian,
    Buffer.from(`${KEY} \r\n\x1a`),
    Buffer.from(`# Schl\xfcssel\n${KEY}`, "latin1"),
    `0x${KEY}`,
  ]) {
    expect(parseKey(form)).toBeBytes(hex(KEY));
  }
});

it("reads a key in the forms that deploy tools leave", () => {
  const withSlashes = Buffer.alloc(32, 0xff);
  const escaped = withSlashes.toString("base64").replaceAll("/", "\\/");
  expect(parseKey(`"${escaped}"`)).toBeBytes(withSlashes);
  for (const form of [`${KEY}\\n`, `# a\\\\n${KEY}\\\\r\\\\n`, `"${KEY}"`, `'${KEY}'\n`])
    expect(parseKey(form)).toBeBytes(hex(KEY));
  expect(parseKey(`# from C:\\new\\keys\n${KEY}`)).toBeBytes(hex(KEY));
});

it("reads a key that was copied with a terminal's colours, or whose comment has a NUL", () => {
  for (const form of [`\x1b[1;32m${KEY}\x1b[0m\x1b[K\n`, `# my\0key\n${KEY}\n`])
    expect(parseKey(Buffer.from(form))).toBeBytes(hex(KEY));
  for (const binary of [Buffer.alloc(33), Buffer.from("#\0\x01")])
    expect(() => parseKey(binary)).toThrow(/binary data/);
});

it.each([
  ["a\u00a0b", /no-break space/],
  ["\x1b[32ma b\x1b[0m", /colour code/],
])(
  "keeps what cannot be seen in the password %j, and names it if that fails",
  async (text, hint) => {
    const password = await readPasswordFile(folder.write("p", text));
    expect(password).toBe(text);
    const stored = await encrypt("x", { password: "a b", scryptCost: 10 });
    await expect(decrypt(stored, { password })).rejects.toThrow(hint);
  },
);

it("names a NUL in a password file", async () => {
  await expect(readPasswordFile(folder.write("p", "a\0b"))).rejects.toThrow(/has a NUL/);
});

it("does not take 32 typed characters for a raw key", () => {
  expect(() => parseKey(Buffer.from("correct horse battery staple 123"))).toThrow(
    /If it is a password/,
  );
});

it("drops the blank lines after a password, and keeps its spaces", async () => {
  for (const ending of ["", "\n", "\r\n", "\n\n", "\r\n \t\r\n\r\n"])
    expect(await readPasswordFile(folder.write("p", ` a b ${ending}`))).toBe(" a b ");
  for (const text of ["", "\n", "\na", "a\n\nb", "a\nb"])
    expect(await codeOf(readPasswordFile(folder.write("p", text)))).toBe("ERR_FORMAT");
});

onPosix.it("stops reading a file that is far too long", async () => {
  expect(await codeOf(readKeyFile("/dev/zero"))).toBe("ERR_LIMIT");
});
