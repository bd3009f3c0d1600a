// Two users share a file. The test itself must run as root, to start processes as each of them.
import { chmodSync, chownSync, existsSync, mkdirSync, readdirSync, statSync } from "node:fs";
import { AesStream, encrypt } from "../../lib";
import { succeed } from "../support/command";
import { key, MiB } from "../support/data";
import { useFolder } from "../support/files";
import { usePuppets } from "../support/puppets";

const folder = useFolder();
const { path, write } = folder;
const startPuppet = usePuppets();
const GROUP = 61000;
const [ROOT, OWNER, MEMBER] = [0, 61001, 61002].map((uid) => ({ uid, gid: uid && GROUP }));
const OK = { code: "none" };

beforeEach(() => {
  expect(process.getuid()).toBe(0);
  chmodSync(path(), 0o755);
});

function give(name, { uid, gid }, mode) {
  chownSync(path(name), uid, gid);
  chmodSync(path(name), mode);
  return path(name);
}

function makeFolder(name, user, mode) {
  mkdirSync(path(name));
  return give(name, user, mode);
}

it.each([
  ["root writes in the owner's folder", ROOT, OWNER, 0o700, 0o600],
  ["root writes in a sticky folder", ROOT, ROOT, 0o1777, 0o600],
  ["a member writes in a 2777 folder", MEMBER, { uid: 0, gid: GROUP }, 0o2777, 0o660],
  ["a member writes in a 2770 folder", MEMBER, { uid: 0, gid: GROUP }, 0o2770, 0o660],
])(
  "the owner can read and recover at every call while %s",
  async (_, user, keeper, folderMode, mode) => {
    const owner = startPuppet(OWNER);
    makeFolder("shared", keeper, folderMode);
    for (const phase of ["open", "commit"]) {
      for (let stopAt = 0, stopped = true; stopped; stopAt++) {
        const name = `shared/${phase}${stopAt}`;
        write(name, await encrypt("one", { key }));
        const log = { path: give(name, OWNER, mode) };
        const writer = startPuppet(user);
        if (phase === "commit") expect(await writer.ask("open", log)).toEqual(OK);
        ({ stopped } = await writer.ask(phase, { ...log, text: "two", stopAt }));
        const seen = await owner.ask("read", log);
        expect(seen).toEqual({ ...OK, result: expect.stringMatching(/^one(two)?$/) });
        await writer.kill();
        expect(await owner.ask("open", log)).toEqual(OK);
        expect(await owner.ask("commit", { text: "!" })).toEqual(OK);
        expect(await owner.ask("close")).toEqual(OK);
        expect(await owner.ask("read", log)).toEqual({ ...OK, result: `${seen.result}!` });
      }
    }
  },
);

it("abort() undoes an edit of a file that was made with the mode 0400", async () => {
  makeFolder("own", OWNER, 0o700);
  const [owner, file] = [startPuppet(OWNER), path("own/a")];
  expect(await owner.ask("abortLargeEdit", { path: file, mode: 0o400 })).toEqual(OK);
  expect([readdirSync(path("own")), statSync(file).size]).toEqual([["a"], 308]);
});

it('"a" can write to a log that it made with the mode 0400', async () => {
  makeFolder("own", OWNER, 0o700);
  const [owner, log] = [startPuppet(OWNER), path("own/a")];
  const options = { password: "a long passphrase", scryptCost: 14, mode: 0o400 };
  expect(await owner.ask("open", { path: log, options })).toEqual(OK);
  expect(await owner.ask("commit", { text: "one" })).toEqual(OK);
  expect(statSync(log).mode & 0o777).toBe(0o400);
});

describe("a crashed file that is copied with its journal, and then given to another user", () => {
  const text = "committed ".repeat(MiB / 2);

  async function copyCrash(folderMode) {
    write("from/a", await encrypt(text, { key }));
    const writer = await AesStream.open(give("from/a", MEMBER, 0o644), { key, flags: "r+" });
    await writer.writeAt(0, Buffer.alloc(4.75 * MiB));
    const to = makeFolder("to", ROOT, folderMode);
    await succeed("cp", ["-a", path("from/a"), path("from/a.seekcrypt-journal"), to]);
    await writer.abort();
    return { path: give("to/a", OWNER, 0o644) };
  }

  it("is read and recovered through that journal", async () => {
    const [copy, owner] = [await copyCrash(0o777), startPuppet(OWNER)];
    expect((await owner.ask("read", copy)).result).toBeBytes(text);
    expect([await owner.ask("edit", copy), await owner.ask("close")]).toEqual([OK, OK]);
    expect(folder.list("to")).toEqual(["a"]);
    expect((await owner.ask("read", copy)).result).toBeBytes(text);
  });

  it("is refused in a sticky folder until the journal is that user's too", async () => {
    const [copy, owner] = [await copyCrash(0o1777), startPuppet(OWNER)];
    for (const request of ["read", "edit"]) {
      expect((await owner.ask(request, copy)).code).toBe("ERR_LOCKED");
    }
    expect(existsSync(`${copy.path}.seekcrypt-journal`)).toBe(true);
    give("to/a.seekcrypt-journal", OWNER, 0o644);
    expect((await owner.ask("read", copy)).result).toBeBytes(text);
  });
});
