import fs, { mkdirSync, readdirSync, renameSync, statSync, utimesSync } from "node:fs";
import fsPromises from "node:fs/promises";
import { Server } from "node:net";
import { join } from "node:path";
import { checkLiveness, openLivenessFile } from "../../../lib/store/lock/liveness";
import { lock } from "../../../lib/store/lock/lock";
import { claimName, thisProcess } from "../../../lib/store/lock/owner";
import { start } from "../../support/command";
import { codeOf, range, ROOT } from "../../support/data";
import { useFolder } from "../../support/files";
import { onLinux, systemError, usePretendedSystem } from "../../support/platform";

const folder = useFolder();
const pretend = usePretendedSystem();
const NFS = 0x6969;
const LONG_AGO = new Date(1000);
const ELSEWHERE = { pid: 1, namespace: "other", machine: "other" };
let path, lockFolder;
const place = (...names) => {
  path = folder.write(join(...names), "");
  lockFolder = `${path}.seekcrypt-lock`;
};
beforeEach(() => place("a"));

const lockAndUnlock = async () => (await lock(path))();

onLinux.it("does not follow a link that has the lock's name", async () => {
  mkdirSync(folder.path("elsewhere"));
  fs.symlinkSync(folder.path("elsewhere"), lockFolder);
  await expect(lock(path)).rejects.toThrow(/is a link/);
  expect(readdirSync(folder.path("elsewhere"))).toEqual([]);
});

onLinux.it.each([
  ["a local disk", 0xef53, 1],
  ["a network drive", NFS, 0],
])("on %s of type %i, makes its folder %i times with a blocking call", async (_, type, count) => {
  jest.spyOn(fs, "statfsSync").mockReturnValue({ type });
  const calls = [jest.spyOn(fs, "mkdirSync"), jest.spyOn(fs, "rmdirSync")];
  await lockAndUnlock();
  expect([...calls.map(({ mock }) => mock.calls.length), folder.list()]).toEqual([count, 0, ["a"]]);
});

onLinux.it("leaves no descriptor open if a socket at a long path is refused", async () => {
  place("x".repeat(120), "a");
  jest.spyOn(Server.prototype, "listen").mockImplementation(() => {
    throw systemError("EPERM");
  });
  await lockAndUnlock();
  expect(folder.openFiles()).toEqual([]);
});

function leaveClaim(name) {
  mkdirSync(lockFolder, { recursive: true });
  fs.writeFileSync(join(lockFolder, name), "");
  utimesSync(join(lockFolder, name), LONG_AGO, LONG_AGO);
}

/** Rewrites the one claim as if its owner were in another container, and had been for years. */
function moveOwnerElsewhere() {
  const claim = readdirSync(lockFolder).find((name) => !name.startsWith("."));
  const moved = claimName({ ...thisProcess(), ...ELSEWHERE }, `.${claim.split("-").at(-1)}`);
  renameSync(join(lockFolder, claim), join(lockFolder, moved));
  utimesSync(join(lockFolder, moved), LONG_AGO, LONG_AGO);
}

const owners = [];
afterEach(() => Promise.all(owners.splice(0).map((kill) => kill())));

async function startOwner() {
  const code = `require(process.argv[1]).AesStream.open(process.argv[2], { key: Buffer.alloc(32), flags: "w" })
    .then((file) => (setInterval(() => file, 1000), console.log("held")));`;
  const args = ["-e", code, join(ROOT, "dist"), path];
  const { child, done, prints } = start(process.execPath, args);
  const kill = () => (child.kill("SIGKILL"), done);
  owners.push(kill);
  await prints(/held/);
  return { child, kill };
}

describe.each([
  ["a short path", ["a"]],
  ["a path too long for a socket", ["f".repeat(120), "a"]],
])("an owner in another container, at %s", (_, names) => {
  it("holds the lock while it lives, whatever its age, and no longer", async () => {
    place(...names);
    const owner = await startOwner();
    moveOwnerElsewhere();
    await expect(lock(path)).rejects.toThrow("process 1 of another container");
    await owner.kill();
    await lockAndUnlock();
    expect(fs.existsSync(lockFolder)).toBe(false);
  });
});

onLinux.it("a paused owner holds the lock, also once its socket's queue is full", async () => {
  const owner = await startOwner();
  moveOwnerElsewhere();
  owner.child.kill("SIGSTOP");
  const socket = readdirSync(lockFolder).find((name) => name.startsWith("."));
  const fates = await Promise.all(range(600).map(() => checkLiveness(lockFolder, socket)));
  expect(new Set(fates)).toEqual(new Set(["alive"]));
  expect(await codeOf(lock(path))).toBe("ERR_LOCKED");
});

onLinux.it("any user may check the socket", async () => {
  const unlock = await lock(path);
  const socket = readdirSync(lockFolder).find((name) => name.startsWith("."));
  expect(statSync(join(lockFolder, socket)).mode & 0o777).toBe(0o666);
  await unlock();
});

onLinux.it(
  "on a network, a silent socket proves nothing, and the error says what to do",
  async () => {
    const owner = await startOwner();
    moveOwnerElsewhere();
    await owner.kill();
    jest.spyOn(fs, "statfsSync").mockReturnValue({ type: NFS });
    await expect(lock(path)).rejects.toThrow(`delete the folder "${lockFolder}"`);
  },
);

it.each(["a local disk", "a network drive"])(
  "lets one of many contenders in at a time on %s, and leaves nothing behind",
  async (where) => {
    if (where === "a network drive") jest.spyOn(fs, "statfsSync").mockReturnValue({ type: NFS });
    let [inside, most, entries] = [0, 0, 0];
    async function contend() {
      while (entries < 40) {
        const unlock = await lock(path).catch(
          (error) => void expect(error.code).toBe("ERR_LOCKED"),
        );
        if (!unlock) continue;
        most = Math.max(most, ++inside);
        entries++;
        await fsPromises.stat(path);
        // A holder without its liveness file would look dead from another container.
        const hasLiveness = readdirSync(lockFolder).some((name) => name.startsWith("."));
        expect(hasLiveness).toBe(where === "a local disk");
        inside--;
        await unlock();
      }
    }
    await Promise.all(range(4).map(contend));
    await lockAndUnlock();
    expect([most, folder.list()]).toEqual([1, ["a"]]);
  },
);

it("clears the liveness file of an owner that died before it made its claim", async () => {
  const owner = await startOwner();
  await owner.kill();
  fs.unlinkSync(join(lockFolder, readdirSync(lockFolder).sort().at(-1)));
  expect(readdirSync(lockFolder)).toEqual(range(2).map(() => expect.stringMatching(/^\./)));
  await lockAndUnlock();
  expect(folder.list()).toEqual(["a"]);
});

it.each(["desktop.ini", "Thumbs.db", ".DS_Store"])("is not blocked by %s", async (name) => {
  leaveClaim(name);
  await lockAndUnlock();
  expect(readdirSync(lockFolder)).toEqual([name]);
});

it("respects a claim that only a later version can read", async () => {
  leaveClaim("7-later");
  await expect(lock(path)).rejects.toThrow("an unknown program");
});

describe("a claim of version 0.1", () => {
  const claimOf = (pid) => {
    const { thread, started, namespace, boot, machine } = thisProcess();
    return [pid, thread, started, namespace, boot, machine, "0123456789ab"].join("-");
  };

  it("holds while its process lives", async () => {
    leaveClaim(claimOf(process.pid));
    await expect(lock(path)).rejects.toThrow(`process ${process.pid}`);
  });

  it("clears once its process is gone", async () => {
    leaveClaim(claimOf(999_999_996));
    await lockAndUnlock();
    expect(folder.list()).toEqual(["a"]);
  });

  it("from another container is not taken for dead because it has no liveness file", async () => {
    leaveClaim("1-1-8571-5c1f6b0c9e7d2a41-0b8e3f6a7d915c24-e47a19c3b58d06f2-0123456789ab");
    await expect(lock(path)).rejects.toThrow(`delete the folder "${lockFolder}"`);
  });
});

// Microsoft's CreateFile: a file opened with a share mode of 0 cannot be opened again. Apple's
// open(2): O_EXLOCK and O_SHLOCK take a lock as flock(2) does, and O_NONBLOCK does not wait for it.
onLinux.describe.each([
  ["win32", { hold: 0x10000000, test: 0, refusal: "EBUSY" }],
  ["darwin", { hold: 0x20, test: 0x10 | fs.constants.O_NONBLOCK, refusal: "EAGAIN" }],
])("against a fake of %s", (system, { hold, test, refusal }) => {
  beforeEach(() => pretend(system));

  function honourExclusiveOpens() {
    const held = new Map();
    const [{ openSync, closeSync }, { open }] = [fs, fsPromises];
    jest.spyOn(fs, "statfsSync").mockReturnValue({ type: 26 });
    jest.spyOn(fs, "openSync").mockImplementation((name, flags, mode) => {
      if (!(flags & hold)) return openSync(name, flags, mode);
      const fd = openSync(name, flags & ~hold, mode);
      return (held.set(fd, name), fd);
    });
    jest.spyOn(fs, "closeSync").mockImplementation((fd) => (held.delete(fd), closeSync(fd)));
    jest.spyOn(fsPromises, "open").mockImplementation(async (name, flags, mode) => {
      if ([...held.values()].includes(name) && (flags & test) === test) throw systemError(refusal);
      return open(name, flags, mode);
    });
  }

  it("an open file tells a live owner from a dead one whose pid is in use again", async () => {
    honourExclusiveOpens();
    mkdirSync(lockFolder);
    const liveness = await openLivenessFile(lockFolder);
    leaveClaim(claimName(thisProcess(), liveness.name));
    await expect(lock(path)).rejects.toThrow(`process ${process.pid}. Close it there first`);
    liveness.close();
    await lockAndUnlock();
    expect(folder.list()).toEqual(["a"]);
  });

  it("a file system that ignores the flag does not make a live owner look dead", async () => {
    const unlock = await lock(path);
    expect(await codeOf(lock(path))).toBe("ERR_LOCKED");
    await unlock();
    expect(folder.list()).toEqual(["a"]);
  });
});
