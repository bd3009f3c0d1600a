import fs, {
  linkSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { AesStream, decrypt, decryptDirectory, encrypt, encryptDirectory } from "../../../lib";
import { key } from "../../support/data";
import { useFolder } from "../../support/files";
import { onLinux, onPosix } from "../../support/platform";

const { path, write, list } = useFolder();
const there = (options) => encryptDirectory(path("in"), path("vault"), { key, ...options });
const back = (options) => decryptDirectory(path("vault"), path("out"), { key, ...options });
const reasons = ({ problems }) => problems.map((each) => [each.path, each.error.message]);
afterEach(() => jest.restoreAllMocks());

onLinux.it("names that are not UTF-8 come back as the same bytes", async () => {
  const latin1 = (name) => Buffer.from(path(name), "latin1");
  const names = ["caf\xe8", "caf\xe9", "caf\xef\xbf\xbd", "\xed\xb3\xa9"];
  mkdirSync(latin1("in/d\xfc"), { recursive: true });
  for (const name of names) writeFileSync(latin1(`in/d\xfc/${name}`), name);
  for (const options of [{}, { overwrite: true, preserve: true }]) {
    expect([await there(options), await back(options)]).toMatchObject(
      Array(2).fill({ done: 4, problems: [] }),
    );
  }
  expect(await there({ update: true })).toMatchObject({ done: 0, existing: 4, gone: [] });
  expect(readdirSync(latin1("out/d\xfc"), "latin1").sort()).toEqual(names);
  for (const name of names) expect(readFileSync(latin1(`out/d\xfc/${name}`), "utf8")).toBe(name);
});

onLinux.it("a name with no room for .enc is reported with that cause", async () => {
  const [longest, tooLong] = ["a".repeat(251), "é".repeat(126)];
  for (const name of [longest, tooLong]) write(`in/${name}`, "text");
  await there();
  const report = await there({ overwrite: true });
  expect(reasons(report)).toEqual([
    [path("in", tooLong), expect.stringMatching(/too long with \.enc: 256 bytes/)],
  ]);
  expect([report.done, (await back()).done, list("out")]).toEqual([1, 1, [longest]]);
});

it("litter among encrypted files is counted, and the user's files of such names are kept", async () => {
  const own = ["._mine", ".DS_Store", "a"];
  for (const name of own) write(`in/${name}`, name);
  await there();
  for (const name of [".DS_Store", "._a.enc", "THUMBS.DB", "desktop.ini", ".Trashes/501/x"]) {
    write(`vault/${name}`, Buffer.from("0005160700020000", "hex"));
  }
  expect(await back()).toEqual({ done: 3, existing: 0, problems: [], ignored: 5 });
  expect(list("out")).toEqual(own.sort());
});

it("a user's file that is named like a sidecar is reported, and a real one is not", async () => {
  const names = ["x.seekcrypt-journal", "y.seekcrypt-lock/notes", "z.seekcrypt-partial"];
  for (const name of names) write(`in/${name}`, "mine");
  const log = await AesStream.open(path("in/log"), { key, flags: "w" });
  write("in/log.seekcrypt-lock/desktop.ini", "litter");
  const { problems } = await there().finally(() => log.close());
  expect(problems.map((each) => each.path)).toEqual(
    names.map((name) => path("in", name.split("/")[0])),
  );
});

describe.each([{ overwrite: true }, { skipExisting: true }, { update: true }])("with %j", (how) => {
  const clash = expect.stringMatching(/is also the output of/);

  onPosix.it("two sources do not land on one target through a link", async () => {
    for (const name of ["in/a/x", "in/b/x"]) write(name, name);
    mkdirSync(path("vault/a"), { recursive: true });
    symlinkSync("a", path("vault/b"));
    expect(reasons(await there(how))).toEqual([[path("in/b/x"), clash]]);
    expect(await decrypt(readFileSync(path("vault/a/x.enc")), { key })).toBeBytes("in/a/x");
  });

  onLinux.it.each([
    ["A.txt", "a.txt"],
    ["e\u0301", "\u00e9"],
  ])("%s and %s clash only where the folder takes them for one", async (first, second) => {
    for (const name of [first, second]) write(`in/${name}`, name);
    expect(await there(how)).toMatchObject({ done: 2, problems: [] });

    // Such a folder finds the file under both names, and lists it under one.
    const real = fs.readdirSync;
    fs.rmSync(path("vault", `${second}.enc`));
    write(`vault/${first}.enc`, await encrypt(first, { key }));
    linkSync(path("vault", `${first}.enc`), path("vault", `${second}.enc`));
    jest
      .spyOn(fs, "readdirSync")
      .mockImplementation((...given) => real(...given).filter((n) => `${n}` !== `${second}.enc`));
    expect(reasons(await there(how))).toEqual([[path("in", second), clash]]);
    expect(await decrypt(readFileSync(path("vault", `${second}.enc`)), { key })).toBeBytes(first);
  });
});
