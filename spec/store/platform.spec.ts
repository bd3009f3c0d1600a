// Whole jobs against fakes of the rules that Wine does not show.
import fs, { mkdirSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import {
  decrypt,
  decryptDirectory,
  decryptFile,
  encrypt,
  encryptDirectory,
  encryptFile,
} from "../../lib";
import { codeOf, key, ROOT } from "../support/data";
import { useFolder } from "../support/files";
import { onLinux, systemError, usePretendedSystem } from "../support/platform";

const folder = useFolder();
const { path, write } = folder;
const pretend = usePretendedSystem();

// From Microsoft's "Naming Files, Paths, and Namespaces".
onLinux.describe("on Windows", () => {
  const MISREAD = ["CON", "nul", "Com1", "LPT¹", "a.", "a ", "a:stream", "a?", "a|b", "a\tb"];
  const FINE = ["CONTACTS", "aux.c", "com10", "a. b", ".a", "😀"];
  beforeEach(() => pretend("win32"));

  it("a folder job reports each name that would be misread, and does the rest", async () => {
    const stored = await encrypt("text", { key });
    for (const name of [...MISREAD, ...FINE, "AUX/a", "b./a"]) write(`vault/${name}.enc`, stored);
    const { problems } = await decryptDirectory(path("vault"), path("plain"), { key });
    const skipped = [...MISREAD.map((name) => `${name}.enc`), "AUX", "b."];
    expect(problems.map((each) => each.path)).toEqual(
      skipped.sort().map((name) => path("vault", name)),
    );
    expect(folder.list("plain")).toEqual(FINE.sort());
  });

  it.each(MISREAD)("%j is refused as a target", async (name) => {
    const source = write("a.enc", await encrypt("text", { key }));
    expect(await codeOf(decryptFile(source, path(name), { key }))).toBe("ERR_UNSUPPORTED");
    expect(folder.list()).toEqual(["a.enc"]);
  });

  it("a folder job goes into a drive's root, which cannot be made", async () => {
    write("plain/a", "text");
    mkdirSync(path("drive"));
    const { mkdir } = fs.promises;
    jest.spyOn(fs.promises, "mkdir").mockImplementation(async (name, options) => {
      if (name === path("drive")) throw systemError("EPERM");
      return mkdir(name, options);
    });
    const { problems } = await encryptDirectory(path("plain"), path("drive"), { key });
    expect([problems, folder.list("drive")]).toEqual([[], ["a.enc"]]);
  });

  it("a folder job takes a reparse point for a file, though its listing says link", async () => {
    write("OneDrive/a", "text");
    const { readdir } = fs.promises;
    const asLink = (entry) =>
      Object.assign(entry, { isFile: () => false, isSymbolicLink: () => true });
    jest.spyOn(fs.promises, "readdir").mockImplementation(async (name, options) => {
      const entries = await readdir(name, options);
      return options?.withFileTypes ? entries.map(asLink) : entries;
    });
    const report = await encryptDirectory(path("OneDrive"), path("vault"), { key });
    expect(report).toMatchObject({ done: 1, problems: [] });
  });
});

it.each(["EACCES", "EPERM", "ENOTSUP", "EXDEV", "UNKNOWN"])(
  "an output is made where link() gives %s",
  async (code) => {
    const link = jest.spyOn(fs, "linkSync").mockImplementation(() => {
      throw systemError(code);
    });
    await encryptFile(write("a", "text"), path("a.enc"), { key });
    expect([link.mock.calls.length, folder.list()]).toEqual([1, ["a", "a.enc"]]);
    expect(await decrypt(readFileSync(path("a.enc")), { key })).toBeBytes("text");
  },
);

it("only one file asks which system or runtime it is on", () => {
  const asking = readdirSync(join(ROOT, "lib"), { recursive: true })
    .filter((name) => name.endsWith(".ts"))
    .filter((name) =>
      /process\.(platform|versions)/.test(readFileSync(join(ROOT, "lib", name), "utf8")),
    );
  expect(asking).toEqual([join("store", "platform.ts")]);
});
