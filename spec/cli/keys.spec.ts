import { createPrivateKey, createPublicKey, generateKeyPairSync } from "node:crypto";
import { readFileSync, statSync, symlinkSync } from "node:fs";
import { decrypt, encrypt } from "../../lib";
import { useCommand } from "../support/command";
import { codeOf, key, otherKey, range } from "../support/data";
import { until, useFolder } from "../support/files";
import { ask } from "../support/http";
import { pairOf, pemOf, serviceOf } from "../support/keys";
import { onPosix } from "../support/platform";

const folder = useFolder();
const { path, write } = folder;
const { run, begin } = useCommand(folder);
const read = (name) => readFileSync(path(name));
const { publicKey, privateKey } = pairOf(7);
const QUIET = { status: 0, stdout: "", stderr: "" };
const saying = (status, message) => ({ status, stderr: expect.stringMatching(message) });

beforeEach(async () => {
  write("plain/a", "text");
  write("k", key.toString("hex"));
  write("other", otherKey.toString("hex"));
  write("pair", pemOf(privateKey));
  write("pair.pub", pemOf(publicKey));
  write("vault/b.enc", await encrypt("text", { key }));
});

onPosix.it("keygen --pair writes a private key and its public key", async () => {
  expect(await run("keygen --pair -o new")).toMatchObject(QUIET);
  expect(`${read("new")}${read("new.pub")}`).toMatch(/^-+BEGIN PRIVATE KEY[^]*BEGIN PUBLIC KEY/);
  const made = createPrivateKey(read("new"));
  expect(made.asymmetricKeyType).toBe("x25519");
  expect(pemOf(createPublicKey(made))).toBe(`${read("new.pub")}`);
  expect(["new", "new.pub"].map((name) => statSync(path(name)).mode & 0o777)).toEqual([
    0o600, 0o644,
  ]);
});

onPosix.it(
  "keygen --pair leaves no public key where the private one cannot be written",
  async () => {
    symlinkSync("nowhere", path("new"));
    const before = folder.list();
    expect(await run("keygen --pair -o new")).toMatchObject(saying(5, /new/));
    expect(folder.list()).toEqual(before);
  },
);

it.each([
  ["keygen --pair -o k", 5, /k already exists/],
  ["keygen --pair -o lone", 5, /lone.pub already exists/],
  ["keygen --pair", 2, /Give -o NAME/],
  ["keygen --pair -o new.pub", 2, /without .pub/],
  ["decrypt vault -o out -k pair.pub", 2, /^seekcrypt: The key is a public key.*private key.*\n$/],
  ["encrypt plain -o out -k ed", 2, /"ed": This is a public key of type Ed25519/],
  ["encrypt plain -o out -k pair --recovery-key-file pair.pub", 2, /--recovery-key-file must not/],
  ["encrypt plain/a -k k --recovery-key-file pair --recovery-key-file other", 2, /given once/],
  ["encrypt plain/a -k k --format salmon --hash-key-file pair", 2, /takes a plain key/],
  ["decrypt vault/b.enc -k other -k k -o k --force", 2, /could overwrite the --key-file/],
  ["encrypt plain/a -k k --recovery-key-file pair -o pair -f", 2, /overwrite the --recovery/],
  ["verify vault -k - -k -", 2, /one stream/],
  ["verify vault/b.enc -k other -k pair", 3, /None of the 2 keys/],
])("refuses %s, and writes nothing", async (line, status, message) => {
  write("lone.pub", "");
  write("ed", pemOf(generateKeyPairSync("ed25519").publicKey));
  const before = folder.list();
  expect(await run(line)).toMatchObject(saying(status, message));
  expect(folder.list()).toEqual(before);
});

it("keeps a folder up to date with only the public key, and warns of another's files", async () => {
  for (let round = 0; round < 2; round++) {
    expect(await run("encrypt plain -o own -k pair.pub --update")).toMatchObject(QUIET);
  }
  const env = { SEEKCRYPT_KEY: pemOf(privateKey) };
  expect((await run("decrypt own/a.enc -o -", { env })).stdout).toBe("text");
  expect(await run("encrypt plain -o vault -k pair.pub")).toMatchObject(saying(0, /does not open/));
});

it.each(["encrypt plain/a", "convert vault/b.enc --from sealed"])(
  "%s makes a file under the first key and the recovery key, and says so",
  async (line) => {
    expect(await run(`${line} -o out -k k -k other --recovery-key-file pair.pub`)).toMatchObject(
      saying(0, /^seekcrypt: warning: only the first --key-file.*\n$/),
    );
    const codes = [key, otherKey, privateKey].map((key) => codeOf(decrypt(read("out"), { key })));
    expect(await Promise.all(codes)).toEqual(["none", "ERR_WRONG_KEY", "none"]);
  },
);

it("info names the kinds of slot", async () => {
  write("a.enc", await encrypt("", { key: serviceOf(1).key, recoveryKey: publicKey }));
  expect((await run("info a.enc")).stdout).toMatch(/^Slots: +service, public-key$/m);
});

it("serves a folder through a rotation", async () => {
  const url = await begin("serve vault -k pair -k k").prints(/http:\S+/);
  expect((await ask(`${url}b`)).body).toBeBytes("text");
  expect((await run("rekey vault -k k --new-key-file pair.pub")).status).toBe(0);
  expect((await ask(`${url}b`)).body).toBeBytes("text");
});

it("finishes a rekey that was killed, with one summary", async () => {
  const names = ["vault/b.enc", ...range(199).map((i) => `vault/c${i}.enc`)];
  for (const name of names.slice(1)) write(name, read(names[0]));
  const line = "rekey vault -k k --new-key-file pair.pub";
  const { child, done } = begin(line);
  await until(() => read(names[0])[16] === 3);
  child.kill("SIGKILL");
  await done;
  expect(await run(line)).toMatchObject(
    saying(0, /^Rekeyed \d+ of 200 files; \d+ needed no change\.\n$/),
  );
  expect(folder.list("vault")).toHaveLength(200);
  for (const name of names)
    expect(await decrypt(read(name), { key: privateKey })).toBeBytes("text");
});
