import { spawn } from "node:child_process";
import { once } from "node:events";
import {
  closeSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { decrypt, encrypt, encryptDirectory } from "../../../lib";
import { cleanEnvironment, start, succeed } from "../../support/command";
import { installFromConda } from "../../support/conda";
import { key, MiB, pattern } from "../../support/data";
import { until, useFolder } from "../../support/files";
import { ask } from "../../support/http";
import { onLinux } from "../../support/platform";
import { CHECKS, COMMAND, expectTakeover, installPackage, SETUP_TIME_LIMIT } from "./setup";

const { path } = useFolder({ lasting: true });
const onC = (name = "") => path("wine/drive_c/work", name);
const wineEnv = () => ({
  WINEPREFIX: path("wine"),
  WINEDEBUG: "-all",
  // Or Wine offers to download .NET and a browser engine.
  WINEDLLOVERRIDES: "mscoree,mshtml=",
  LC_ALL: "C.UTF-8",
});
let runs = 0;

/** As `start`, for a Windows program. Its standard streams are files: it cannot use Linux's pipes. */
function wine(args, input = "") {
  const files = ["in", "out", "err"].map((name) => path(`${runs}.${name}`));
  runs++;
  writeFileSync(files[0], input);
  const stdio = files.map((file, i) => openSync(file, i === 0 ? "r" : "w"));
  const env = { ...cleanEnvironment(), ...wineEnv() };
  const child = spawn("wine", args, { cwd: onC(), env, stdio });
  stdio.forEach((fd) => closeSync(fd));
  const text = (i) => readFileSync(files[i], "utf8");
  const done = once(child, "close").then(([status]) => ({
    status,
    bytes: readFileSync(files[1]),
    stdout: text(1),
    stderr: text(2),
  }));
  async function prints(pattern) {
    await until(() => child.exitCode !== null || pattern.test(text(1)));
    return pattern.exec(text(1))?.[0] ?? text(2);
  }
  return { child, done, prints };
}

const NODE = "C:\\node\\node.exe";
const node = (args, input) => wine([NODE, ...args], input);
const command = (line, input) => node([COMMAND, ...line.split(" ")], input);
const OK = { status: 0 };

onLinux.describe("on Windows' Node, under Wine", () => {
  beforeAll(async () => {
    const options = { env: wineEnv(), stdio: ["pipe", "ignore", "pipe"] };
    await succeed("sh", ["-c", "wine winecfg -v win10 2> /dev/null"], options);
    // Without this, Wine's services start anew for every run.
    await succeed("sh", ["-c", "wineserver -w && wineserver -p60 2> /dev/null"], options);
    mkdirSync(path("drive_v"));
    symlinkSync(path("drive_v"), path("wine/dosdevices/v:"));
    await installFromConda(
      path("wine/drive_c/node"),
      "nodejs=22",
      "--platform",
      "win-64",
      "--no-deps",
    );
    await installPackage(onC());
  }, SETUP_TIME_LIMIT);

  // Ends the processes of this Wine prefix only.
  afterAll(() => start("wineserver", ["-k"], { env: wineEnv() }).done);

  describe("the library:", () => {
    const names = [
      // Under Wine, Node's `fetch` cannot connect. The command's server is asked from outside.
      ...CHECKS.filter((name) => name !== "serveDirectory"),
      "Windows: replacing a file that stays open",
      "Windows: a drive's root as the target",
      "Windows: the null device as the target",
      "Windows: one lock for every spelling",
      "Windows: a vault with names that Windows cannot hold",
    ];
    let outcome;
    beforeAll(async () => {
      mkdirSync(path("linux"));
      for (const name of ["..\\escaped", "a:stream", "NUL", "dot.", "fine"]) {
        writeFileSync(path("linux", name), name);
      }
      await encryptDirectory(path("linux"), onC("from-linux"), { key, hideNames: true });
    });
    beforeAll(async () => (outcome = await node(["checks.mjs", ...names]).done), SETUP_TIME_LIMIT);

    it.each(names)("%s", (name) => expect(JSON.parse(outcome.stdout)[name]).toBe("ok"));
    it("with nothing on standard error", () => expect(outcome.stderr).toBe(""));

    it("a killed writer is recovered from", () =>
      expectTakeover(onC("killed"), (task) => node(["writer.cjs", task, "killed"])));
  });

  describe("the command", () => {
    const plaintext = pattern(MiB);

    it("goes from a folder to a URL", async () => {
      mkdirSync(onC("videos/2020"), { recursive: true });
      writeFileSync(onC("videos/2020/film.mp4"), plaintext);
      expect(await command("keygen -o media.key").done).toMatchObject(OK);
      expect(await command("encrypt videos\\ -o C:\\work\\vault -k media.key").done).toMatchObject(
        OK,
      );
      expect(await command("verify vault -k media.key").done).toMatchObject(OK);
      const server = command("serve vault -k media.key");
      try {
        const url = await server.prints(/http:\S+/);
        const { body } = await ask(`${url}2020/film.mp4`, { range: "bytes=100-" });
        expect(body).toBeBytes(plaintext.subarray(100));
        expect((await ask(`${url}2020%5Cfilm.mp4`)).status).toBe(404);
      } finally {
        server.child.kill("SIGKILL");
        await server.done;
      }
    });

    it("reads standard input and writes standard output", async () => {
      const { bytes } = await command("encrypt - -o - -k key", plaintext).done;
      expect(await decrypt(bytes, { key })).toBeBytes(plaintext);
    });

    it("seeks in a file that the shell gives it as standard input", async () => {
      writeFileSync(onC("given.enc"), await encrypt(plaintext, { key }));
      const lines = ["verify - -k key", "decrypt - --range 70000-70009 -o part -k key"];
      const script = lines.map((line) => `${NODE} ${COMMAND} ${line} < given.enc\r\n`);
      writeFileSync(onC("seek.bat"), script.join(""));
      const { stdout, stderr } = await wine(["cmd", "/c", "seek.bat"]).done;
      expect(stdout + stderr).toMatch(/standard input: ok/i);
      expect(readFileSync(onC("part"))).toBeBytes(plaintext.subarray(70_000, 70_010));
    });

    it("tidies up and exits with 129 when its console is closed", async () => {
      const hangUp = `const { readdirSync } = require("node:fs");
        Object.defineProperty(process, "stdin", { value: new (require("node:stream").PassThrough)() });
        const timer = setInterval(() => {
          if (!readdirSync("closed").length) return;
          clearInterval(timer);
          process.emit("SIGHUP");
        }, 20);`;
      writeFileSync(onC("hang-up.cjs"), hangUp);
      mkdirSync(onC("closed"));
      const args = ["-r", "./hang-up.cjs", COMMAND, ..."encrypt - -o closed/a -k key".split(" ")];
      expect(await node(args).done).toMatchObject({ status: 129, stderr: "" });
      expect(readdirSync(onC("closed"))).toEqual([]);
    });
  });
});
