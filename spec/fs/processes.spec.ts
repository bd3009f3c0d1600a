import { chmodSync, renameSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { decryptDirectory } from "../../lib";
import { openFolder } from "../../lib/fs";
import * as rootEntries from "../../lib/jobs/vault/root-entries";
import { start, succeed } from "../support/command";
import { key, MiB, pattern, range, seeded, SOAK } from "../support/data";
import { useFolder } from "../support/files";
import { onPosix } from "../support/platform";

const { path, list } = useFolder();
const sidecars = () =>
  list("data").filter((name) => /seekcrypt-(lock|journal|partial)$/.test(name));

afterEach(() => jest.restoreAllMocks());

function expectWhole(content) {
  expect(content).toBeBytes(Buffer.alloc(150_000, content[0]));
}

it("a vault that another process finishes while it is opened gives no warning", async () => {
  const options = { key, hideNames: true };
  await (await openFolder(path("data"), options)).writeFile("a", "");
  const spare = path("data/vault.seekcrypt-copy");
  renameSync(spare, path("aside"));
  const { assertOwnEntries } = rootEntries;
  const warn = jest.spyOn(process, "emitWarning").mockImplementation(() => undefined);
  jest.spyOn(rootEntries, "assertOwnEntries").mockImplementationOnce((names) => {
    renameSync(path("aside"), spare);
    return assertOwnEntries(names);
  });
  expect(await (await openFolder(path("data"), options)).readdir(".")).toEqual(["a"]);
  expect(warn).not.toHaveBeenCalled();
});

describe.each([false, true])("with hideNames: %s", (hideNames) => {
  const open = () => openFolder(path("data"), { key, hideNames });
  const line = (task, argument = "") => [
    join(__dirname, "program.mjs"),
    task,
    path("data"),
    `${hideNames}`,
    `${argument}`,
  ];
  const begin = (task, argument) => start(process.execPath, line(task, argument));

  onPosix.it("two processes make and write one folder, and no read fails or is torn", async () => {
    const rounds = 15 * SOAK;
    const writers = [begin("write", rounds), begin("write", rounds)];
    let isDone = false;
    const results = Promise.all(writers.map(({ done }) => done)).finally(() => (isDone = true));
    await writers[0].prints(/round/);
    const fs = await open();
    do {
      expectWhole(await fs.readFile("whole"));
      expect((await fs.stat("whole")).size).toBe(150_000);
      expect(await fs.readFile("log", "utf8")).toMatch(/^(\d+ \d+\n)+$/);
    } while (!isDone);
    expect(await results).toMatchObject(Array(2).fill({ status: 0, stderr: "" }));
    const lines = (await fs.readFile("log", "utf8")).split("\n");
    for (const { pid } of writers.map(({ child }) => child)) {
      const own = lines.filter((each) => each.startsWith(`${pid} `));
      expect(own).toEqual(range(rounds).map((round) => `${pid} ${round}`));
    }
    expect(sidecars()).toEqual([]);
  });

  onPosix.it("a kill leaves every file whole, and loses nothing that had resolved", async () => {
    const random = seeded();
    for (let kills = 0; kills < 4 * SOAK; kills++) {
      const writer = begin("write", Infinity);
      await writer.prints(/round 1/);
      await sleep(random(80));
      writer.child.kill("SIGKILL");
      const [, last] = /(\d+)\n$/.exec((await writer.done).stdout);
      const fs = await open();
      expectWhole(await fs.readFile("whole"));
      const log = await fs.readFile("log", "utf8");
      expect(log).toMatch(/^(\d+ \d+\n)+$/);
      expect(log).toContain(`${writer.child.pid} ${last}\n`);
      expect(await fs.readdir(".")).toEqual(["log", "rounds", "whole"]);
    }
  });

  onPosix.it.each(["rename", "rename after another program", "replace", "rm"])(
    "%s takes a crashed writer's journal into account",
    async (action) => {
      const [fs, content] = [await open(), pattern(20 * MiB)];
      await fs.mkdir("d");
      await fs.writeFile("other", "");
      const storedFiles = () => list("data").filter((name) => name.endsWith(".enc"));
      const [otherName] = storedFiles();
      await fs.writeFile("d/f", content);
      expect((await begin("crash", "d/f").done).status).toBe("SIGKILL");
      expect(sidecars().join()).toContain("journal");
      expect((await fs.stat("d/f")).size).toBe(content.length);
      if (action === "rename after another program") {
        const stored = path(
          "data",
          storedFiles().find((name) => name !== otherName),
        );
        renameSync(stored, join(stored, "..", otherName));
      }
      if (action.startsWith("rename")) {
        await fs.rename(`d/${(await fs.readdir("d"))[0]}`, "moved");
        expect(await fs.readFile("moved")).toBeBytes(content);
      } else if (action === "replace") {
        await fs.rename("other", "d/f");
        expect([await fs.readFile("d/f", "utf8"), sidecars()]).toEqual(["", []]);
      }
      await fs.rm("d", { recursive: true });
      expect(sidecars()).toEqual([]);
    },
  );

  onPosix.it("heeds a file's permissions as node:fs does", async () => {
    chmodSync(path(), 0o755);
    await succeed(process.execPath, line("modes"));
    expect(await (await open()).readdir(".")).toEqual([]);
  });

  it("isomorphic-git makes a repository that git accepts", async () => {
    await succeed(process.execPath, line("git"));
    await decryptDirectory(path("data"), path("plain"), { key });
    const git = (...args) => succeed("git", args, { cwd: path("plain/repo") });
    expect(await git("fsck", "--full", "--strict")).toMatchObject({ stdout: "", stderr: "" });
    expect((await git("log", "--format=%s")).stdout).toBe("Second\nFirst\n");
    expect((await git("status", "--porcelain")).stdout).toBe("");
  });

  it("humanfs works on it", async () => {
    const { stdout } = await succeed(process.execPath, line("humanfs"));
    expect(JSON.parse(stdout)).toEqual([["c", "c/b", "c/moved.json"], { theme: "dark" }, 16]);
  });
});
