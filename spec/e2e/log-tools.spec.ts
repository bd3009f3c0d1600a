// Runs the logrotate recipes of docs/live.md, and rsync, beside a real writer.
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { AesStream, encrypt } from "../../lib";
import { succeed, useCommand } from "../support/command";
import { codeOf, key, range, ROOT } from "../support/data";
import { until, useFolder } from "../support/files";
import { usePuppets } from "../support/puppets";
import { readFile } from "../support/streams";

const folder = useFolder();
const { path, write } = folder;
const { begin } = useCommand(folder);
const startPuppet = usePuppets();
const LOG = "app.log.enc";
const ROTATIONS = 5;
const textOf = async (name) => `${await readFile(path(name), { key, allowAppends: true })}`;
const holds = (name, text) => until(async () => (await textOf(name).catch(String)).endsWith(text));
beforeEach(() => write("k", key.toString("hex")));

/** Returns a function that rotates the log by the recipe that has this directive. */
function logrotateWith(directive, edit = (recipe) => recipe) {
  const page = readFileSync(join(ROOT, "docs/live.md"), "utf8");
  const recipe = page.match(/^\/var\/log[^]*?^}$/gm).find((each) => each.includes(directive));
  const config = write("config", edit(recipe.replaceAll("/var/log/app", path())));
  return () => succeed("logrotate", ["--force", "--state", path("state"), config]);
}

function startAppender() {
  const appender = begin(`encrypt - -o ${LOG} --append -k k`, { input: null });
  write("app.pid", String(appender.child.pid));
  return appender;
}

/** Logs numbered lines without a pause through several rotations, and reads all the files. */
async function rotateBusyLog(rotate) {
  const { child, done } = startAppender();
  let sent = "";
  let count = 0;
  const timer = setInterval(() => {
    const line = `${count++} ${"x".repeat(500)}\n`;
    sent += line;
    child.stdin.write(line);
  }, 2);
  try {
    for (let i = 0; i < ROTATIONS; i++) {
      await holds(LOG, "\n");
      await sleep(300 + 45 * i);
      await rotate();
    }
    await holds(LOG, "\n");
  } finally {
    clearInterval(timer);
  }
  child.stdin.end();
  expect(await done).toMatchObject({ status: 0, stderr: expect.stringMatching(/a new file/) });
  const names = [...range(ROTATIONS).map((i) => `${LOG}.${ROTATIONS - i}`), LOG];
  return { sent, stored: (await Promise.all(names.map(textOf))).join("") };
}

describe("logrotate", () => {
  it("with create keeps each line once, and --follow-name prints them all", async () => {
    const follower = begin(`decrypt ${LOG} --follow-name -k k`);
    await new Promise((resolve) => follower.child.stderr.once("data", resolve));
    const { sent, stored } = await rotateBusyLog(logrotateWith("create"));
    expect(stored).toBeBytes(sent);
    await follower.prints(new RegExp(`^${sent.split("\n").at(-2)}\n`, "m"));
    follower.child.kill();
    expect((await follower.done).bytes).toBeBytes(sent);
  });

  it("with copytruncate loses no line", async () => {
    const { sent, stored } = await rotateBusyLog(logrotateWith("copytruncate"));
    expect([...new Set(stored.split("\n"))].join("\n")).toBeBytes(sent);
  });

  it.each([
    ["copytruncate and no pause", "copytruncate", /prerotate[^]*endscript/, ""],
    ["compress", "create", "nocompress", "compress"],
    ["nocreate", "create", "create", "nocreate"],
  ])("with %s leaves a quiet log's later lines readable", async (_, directive, from, to) => {
    const { child, done } = startAppender();
    child.stdin.write("one\n");
    await holds(LOG, "one\n");
    await until(() => !existsSync(path(`${LOG}.seekcrypt-journal`)));
    await logrotateWith(directive, (recipe) => recipe.replace(from, to))();
    child.stdin.end("two\n");
    expect((await done).status).toBe(0);
    if (to === "compress") await succeed("gunzip", [path(`${LOG}.1.gz`)]);
    expect([await textOf(`${LOG}.1`), await textOf(LOG)]).toEqual(["one\n", "two\n"]);
  });

  it.each(["create", "copytruncate"])("with %s keeps the commits of a crash", async (directive) => {
    const rotate = logrotateWith(directive, (recipe) =>
      recipe.replace(/prerotate[^]*endscript/, ""),
    );
    await crashAtEachCall(LOG, async () => {
      await rotate();
      await (await AesStream.open(path(LOG), { key, flags: "a" })).close();
      return `${LOG}.1`;
    });
  });
});

/** Kills a writer at each call of a commit. `move` then says where the log has got to. */
async function crashAtEachCall(name, move) {
  jest.spyOn(process, "emitWarning").mockImplementation(() => undefined);
  for (let stopAt = 0, stopped = true; stopped; stopAt++) {
    const puppet = startPuppet();
    await puppet.ask("open", { path: write(name, await encrypt("one", { key })) });
    ({ stopped } = await puppet.ask("commit", { text: "two", stopAt }));
    await puppet.kill();
    expect(await textOf(await move())).toMatch(stopped ? /^one(two)?$/ : /^onetwo$/);
  }
  jest.restoreAllMocks();
}

describe("rsync", () => {
  const rsync = (...flags) => succeed("rsync", ["-aI", ...flags, `${path("a")}/`, path("b")]);
  const append = async (name) => (await AesStream.open(path(name), { key, flags: "a" })).close();

  it("copies a crashed log so that the copy has its last commit", () =>
    crashAtEachCall("a/log", async () => {
      await rsync("--delete");
      await append("b/log");
      return "b/log";
    }));

  it("does not lock the copy of a log that is open", async () => {
    const writer = await AesStream.open(write("a/log", await encrypt("one", { key })), {
      key,
      flags: "a",
    });
    await rsync();
    const code = await codeOf(append("b/log"));
    await writer.close();
    expect([code, await textOf("b/log"), folder.list("b")]).toEqual(["none", "one", ["log"]]);
  });

  it.each([[[]], [["--inplace"]]])("%j over an open log fails its next commit", async (flags) => {
    write("a/log", await encrypt("new", { key }));
    const writer = await AesStream.open(write("b/log", await encrypt("old", { key })), {
      key,
      flags: "a",
    });
    await rsync(...flags);
    await writer.write(Buffer.from("lost"));
    expect([await codeOf(writer.close()), await textOf("b/log")]).toEqual([
      "ERR_SOURCE_CHANGED",
      "new",
    ]);
  });
});
