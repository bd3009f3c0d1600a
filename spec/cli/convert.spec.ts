import { existsSync, readFileSync } from "node:fs";
import { decrypt, encrypt } from "../../lib";
import { useCommand } from "../support/command";
import { flipped, FORMATS, hashKey, key } from "../support/data";
import { useFolder } from "../support/files";
import { lencFile, lencName, salmonFile, vaultConfig, vaultName } from "../support/vaults";

const folder = useFolder();
const { path, write, list } = folder;
const { run } = useCommand(folder);
const password = "correct horse";
const env = { SEEKCRYPT_PASSWORD: password };
const linesOf = ({ status, stderr }) => [status, ...stderr.trimEnd().split("\n")];
const saying = (status, ...lines) => [status, ...lines.map((line) => expect.stringMatching(line))];
const opened = async (name, options) => String(await decrypt(readFileSync(path(name)), options));

beforeEach(() => {
  write("k", key);
  write("salmon-vault/vault.slmn", vaultConfig(password));
  for (const name of ["a", "b"]) {
    write(`salmon-vault/fs/${vaultName("sub")}/${vaultName(name)}`, salmonFile(name));
    write(
      `lenc/${lencName(password, "sub")}/${lencName(password, name)}`,
      lencFile(password, name),
    );
  }
});

describe.each(["salmon-vault", "lenc"])("--from %s", (from) => {
  const line = `convert ${from} -o out --from ${from}`;

  it("restores the names under a new key, warns, and resumes", async () => {
    const warned = saying(0, /warning: .* had no tags/, /warning: out: .*names .* visible/);
    expect(linesOf(await run(`${line} --new-key-file k --context c`, { env }))).toEqual(warned);
    expect(list("out")).toEqual(["sub", "sub/a.enc", "sub/b.enc"]);
    expect(await opened("out/sub/b.enc", { key, context: "c" })).toBe("b");
    expect(linesOf(await run(`${line} --new-key-file k --skip-existing`, { env }))).toEqual(warned);
  });

  it("points out a space at the end of a wrong password", async () => {
    const result = await run(line, { env: { SEEKCRYPT_PASSWORD: `${password} ` } });
    expect(linesOf(result)).toEqual(saying(3, /ends with a space/));
  });

  it("says a wrong password once, and writes nothing", async () => {
    const result = await run(line, { env: { SEEKCRYPT_PASSWORD: "wrong horse" } });
    expect([linesOf(result), existsSync(path("out"))]).toEqual([saying(3, /The password/), false]);
  });
});

it.each([
  ["k --from lenc", 2, /--from lenc takes a whole folder/],
  ["lenc --from salmon-vault", 4, /lenc: This is not a Salmon vault/],
  ["salmon-vault --from salmon -k k", 2, /Use --from salmon-vault/],
  ["lenc --from lenc -k k", 2, /opens with a password.*--new-key-file/],
])("refuses convert %s", async (operands, status, message) => {
  expect(linesOf(await run(`convert ${operands} -o out`))).toEqual(saying(status, message));
  expect(existsSync(path("out"))).toBe(false);
});

it("reports a damaged file and a hostile name, as text, and does the rest", async () => {
  const nonce = Buffer.alloc(8);
  write(`salmon-vault/fs/${vaultName("c", nonce)}`, flipped(salmonFile("c", hashKey), -1));
  write(`salmon-vault/fs/${vaultName("../\x1b[2J")}`, salmonFile("d"));
  const line = "convert salmon-vault -o out --from salmon-vault --scrypt-cost 10";
  const { status, stderr } = await run(line, { env });
  expect(stderr).toMatch(/Chunk 0.*damaged.*\n.*"\.\.\/\\u001b\[2J" cannot be the name/);
  expect(stderr).toMatch(/Converted 2 files; 2 failed or skipped\.\n$/);
  expect([status, await opened("out/sub/a.enc", { password })]).toEqual([1, "a"]);
});

it("converts a tree of one format, and says once what that format cannot notice", async () => {
  for (const name of ["a", "b.enc"]) write(`old/${name}`, await encrypt(name, FORMATS.salmon));
  write("h", hashKey);
  const result = await run("convert old -o out --from salmon -k k --hash-key-file h");
  expect(linesOf(result)).toEqual(saying(0, /cannot notice a wrong AES key/));
  expect([list("out"), await opened("out/a.enc", { key })]).toEqual([["a.enc", "b.enc"], "a"]);
});
