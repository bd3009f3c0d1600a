import { generateKeyPairSync } from "node:crypto";
import { parseKey, readKeyFile } from "../../lib";
import { key } from "../support/data";
import { useFolder } from "../support/files";
import { pairOf, pemOf, publicKeyOf } from "../support/keys";

const { write } = useFolder();
const pair = pairOf(7);
const pem = { pem: true };
const utf16 = (text) => Buffer.from(`\ufeff${text}`, "utf16le");

describe.each(["publicKey", "privateKey"])("a %s", (half) => {
  const text = pemOf(pair[half]);

  it.each([
    ["as it is", text],
    ["with CRLF and a byte-order mark", `\ufeff${text.replaceAll("\n", "\r\n")}`],
    ["with CR", text.replaceAll("\n", "\r")],
    ["in UTF-16", utf16(text)],
    ["in UTF-16, big-endian", utf16(text).swap16()],
    ["indented, among blank lines", text.replace(/^/gm, "\n  ")],
    ["on one line", text.replaceAll("\n", " ")],
    ["with its line ends spelt out", text.replaceAll("\n", "\\n")],
    ["with its line ends escaped twice", text.replaceAll("\n", "\\\\n")],
    ["with CRLF escaped three times", text.replaceAll("\n", "\\\\\\\\r\\\\\\\\n")],
    ["as a JSON string that starts with a comment", JSON.stringify(`# camera\n${text}`)],
    ["after an older key that is commented out", text.replace(/^/gm, "# ") + "\n" + text],
    ["before OpenSSL's description", `${text}X25519 Private-Key:\npriv:\n    07:07:07\n`],
  ])("is read %s", async (_, content) => {
    expect((await readKeyFile(write("k", content), pem)).equals(pair[half])).toBe(true);
    expect(parseKey(content, pem).equals(pair[half])).toBe(true);
  });

  it("is not returned where bytes are counted on", async () => {
    expect(() => parseKey(text)).toThrow(/X25519 \w+ key. Pass { pem: true }/);
    await expect(Promise.all([write("k", text)].map(readKeyFile))).rejects.toThrow(/pem: true/);
  });
});

it("still reads a plain key, also one that starts like another program's", () => {
  expect(parseKey(key.toString("hex"), pem)).toBeBytes(key);
  for (const start of ["age1", "AGE-SECRET-KEY-", "ssh-rsa", "PuTTY-User-Key"]) {
    const text = `${start.padEnd(42, "a")}A`;
    expect(parseKey(text)).toBeBytes(Buffer.from(text, "base64url"));
  }
});

const rsa = generateKeyPairSync("rsa", { modulusLength: 512 });
const ec = generateKeyPairSync("ec", { namedCurve: "P-256" });
const own = pemOf(pair.privateKey);
const locked = { type: "pkcs8", format: "pem", cipher: "aes-256-cbc", passphrase: "p" };

it.each([
  [/private key of type Ed25519. An X25519/, pemOf(generateKeyPairSync("ed25519").privateKey)],
  [/public key of type RSA. An X25519/, pemOf(rsa.publicKey)],
  [/an RSA key. An X25519/, rsa.privateKey.export({ type: "pkcs1", format: "pem" })],
  [/an EC key. An X25519/, ec.privateKey.export({ type: "sec1", format: "pem" })],
  [/an SSH key. An X25519/, own.replaceAll("PRIVATE", "OPENSSH PRIVATE")],
  [/an SSH key/, `ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAI${"A".repeat(43)} camera\n`],
  [/an SSH key/, "PuTTY-User-Key-File-3: ssh-ed25519\nEncryption: none\n"],
  [/an age key. An X25519/, `# created: today\nAGE-SECRET-KEY-1${"Q".repeat(58)}\n`],
  [/an age key/, `age1${"q".repeat(58)}\n`],
  [/a certificate/, own.replaceAll("PRIVATE KEY", "CERTIFICATE")],
  [/under a passphrase/, pair.privateKey.export(locked)],
  [/2 PEM blocks/, own + pemOf(pair.publicKey)],
  [/cut short/, own.slice(0, 80)],
  [/damaged/, own.replaceAll("PRIVATE", "PUBLIC")],
  [/damaged/, own.replace("BwcH", "Bw!cH")],
  [/no private key has/, pemOf(publicKeyOf(Buffer.alloc(32)))],
])("says %s, and quotes nothing", (message, text) => {
  for (const options of [pem, undefined]) {
    expect(() => parseKey(text, options)).toThrow(message);
    expect(() => parseKey(text, options)).not.toThrow(/[\w+/]{16}/);
  }
});
