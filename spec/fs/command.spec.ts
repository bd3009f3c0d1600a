import { finished } from "node:stream/promises";
import { openFolder } from "../../lib/fs";
import { codeOf } from "../support/data";
import { KEYS, useNightly } from "../support/nightly";

const { path, put, ok, read, list, openers } = useNightly();
let warnings;
beforeEach(() => {
  warnings = [];
  jest.spyOn(process, "emitWarning").mockImplementation((_, { code }) => warnings.push(code));
});
afterEach(() => jest.restoreAllMocks());

describe.each([false, true])("with hideNames: %s", (hideNames) => {
  const encrypt = `encrypt d -o v -k k${hideNames ? " --hide-names" : ""}`;
  const open = (options) => openFolder(path("v"), { hideNames, ...options });
  const allOpeners = async () => {
    const files = list("v").filter((name) => name.endsWith(".enc"));
    return (await Promise.all(files.map((name) => openers(`v/${name}`)))).sort();
  };

  it("shares a folder with the command, also after a rekey", async () => {
    put("d/sub/a", "from the command");
    await ok(encrypt);
    const old = await open({ key: KEYS.k });
    await old.appendFile("sub/a", ", and more");
    await old.writeFile("b", "from the library");
    await ok("rekey v -k k --new-key-file x");
    expect(await codeOf(open({ key: KEYS.k }))).toBe("ERR_WRONG_KEY");
    expect(await codeOf(old.writeFile("b", "under the old key"))).toBe("ERR_WRONG_KEY");
    await (await open({ key: KEYS.x })).copyFile("b", "sub/c");
    await ok("verify v -k x");
    await ok("decrypt v -o out -k x");
    expect(["sub/a", "b", "sub/c"].map((name) => String(read(`out/${name}`)))).toEqual([
      "from the command, and more",
      ...Array(2).fill("from the library"),
    ]);
  });

  it.each(["v/a.md", "v/notes/a.md"])(
    "refuses a folder that has only plaintext: %s",
    async (name) => {
      put(name, "not encrypted yet");
      const before = list("v");
      await expect(open({ key: KEYS.k })).rejects.toThrow(/a\.md.*seekcrypt encrypt/);
      expect(list("v")).toEqual(before);
    },
  );

  it("takes a folder that has only a .gitkeep, with no warning", async () => {
    put("v/.gitkeep", "");
    await (await open({ key: KEYS.k })).writeFile("a", "new");
    expect(warnings).toEqual([]);
  });

  it("never loses a second secret in silence", async () => {
    for (const name of ["a", "b", "c"]) put(`d/${name}`, "old content");
    await ok(`${encrypt} --recovery-key-file r`);
    const fs = await open({ key: KEYS.k });
    await fs.writeFile("a", ["new", "er"]);
    await fs.copyFile("a", "b");
    await finished(fs.createWriteStream("c").end("newer"));
    for (const name of ["a", "b", "c"]) expect(await fs.readFile(name, "utf8")).toBe("newer");
    expect([await allOpeners(), warnings]).toEqual([["kr", "kr", "kr"], []]);

    await fs.writeFile("temporary", "x");
    await fs.rename("temporary", "a");
    expect(warnings).toEqual(["SEEKCRYPT_LACKS_SECOND_SECRET", "SEEKCRYPT_LOST_SECOND_SECRET"]);

    const both = await open({ key: KEYS.k, recoveryKey: KEYS.r });
    await Promise.all([
      both.writeFile("a", ""),
      both.writeFile("b", ""),
      both.appendFile("e", "e"),
    ]);
    expect(await allOpeners()).toEqual(Array(4).fill("kr"));
    await ok("decrypt v -o out -k r");
    expect(list("out")).toEqual(["a", "b", "c", "e"]);
  });
});
