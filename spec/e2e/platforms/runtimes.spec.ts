import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { decrypt, encrypt } from "../../../lib";
import { start, succeed } from "../../support/command";
import { installFromConda } from "../../support/conda";
import { key, MiB, pattern } from "../../support/data";
import { useFolder } from "../../support/files";
import { ask } from "../../support/http";
import { onLinux } from "../../support/platform";
import {
  CHECKS,
  COMMAND,
  expectTakeover,
  install,
  installPackage,
  SETUP_TIME_LIMIT,
} from "./setup";

const { path, write } = useFolder({ lasting: true });
const env = { DENO_NO_UPDATE_CHECK: "1", DENO_DIR: "deno-cache", DO_NOT_TRACK: "1", NO_COLOR: "1" };

const inRuntimes = (...names) => path("runtimes/node_modules", ...names);
/** Each of these keeps its program in a package for this processor. */
const programIn = (scope, name) =>
  inRuntimes(scope, readdirSync(inRuntimes(scope)).sort()[0], name);
const confined = (node, ...flags) => [
  node,
  `--allow-fs-read=${path()}`,
  `--allow-fs-write=${path()}`,
  ...flags,
];
const permitted = (...flags) => confined(path("node/bin/node"), "--permission", ...flags);
const launcher = (runtime) => (args, options) => {
  const [program, ...flags] = runtime();
  return start(program, [...flags, ...args], { cwd: path(), env, ...options });
};

function describeChecks(launch, names, expectQuiet) {
  let outcome;
  beforeAll(async () => (outcome = await launch(["checks.mjs", ...names]).done), SETUP_TIME_LIMIT);
  it.each(names)("%s", (name) => expect(JSON.parse(outcome.stdout)[name]).toBe("ok"));
  it("with nothing unexpected on standard error", () => expectQuiet(outcome.stderr));
}

onLinux.describe("the installed package", () => {
  beforeAll(async () => {
    await installPackage(path());
    await install(path("runtimes"), "bun@1.5.0", "deno@2.9.6");
    await installFromConda(path("node"), "nodejs=26");
  }, SETUP_TIME_LIMIT);

  describe.each([
    ["Bun", () => [programIn("@oven", "bin/bun")]],
    ["Deno", () => [programIn("@deno", "deno"), "run", "--allow-all"]],
  ])("on %s:", (name, runtime) => {
    const launch = launcher(runtime);
    const command = (line, options) => launch([COMMAND, ...line.split(" "), "-k", "key"], options);
    const writer = (task) => launch(["writer.cjs", task, name]);

    describeChecks(launch, CHECKS, (stderr) => expect(stderr).toBe(""));

    it("a killed writer is recovered from", () => expectTakeover(path(name), writer));

    it("the command takes all of a pipe, and gives all to one", async () => {
      const plaintext = pattern(8 * MiB);
      write("piped", plaintext);
      const sc = [...runtime(), COMMAND].map((word) => `"${word}"`).join(" ");
      const line = `cat piped | ${sc} encrypt - -o - -k key | ${sc} decrypt - -o - -k key | cat`;
      const { bytes, stderr } = await succeed("sh", ["-c", line], { cwd: path(), env });
      expect(stderr).toBe("");
      expect(bytes).toBeBytes(plaintext);
    });

    it("the command serves a folder", async () => {
      write(`${name}-videos/film.mp4`, "frames");
      expect(await command(`encrypt ${name}-videos -o ${name}-vault`).done).toMatchObject({
        status: 0,
      });
      const server = command(`serve ${name}-vault`);
      const url = `${await server.prints(/http:\S+/)}film.mp4`;
      const { body } = await ask(url, { range: "bytes=1-" }).finally(() => server.child.kill());
      await server.done;
      expect(body).toBeBytes("rames");
    });
  });

  describe("under node --permission, with one folder and nothing else:", () => {
    const launch = launcher(() => permitted());
    const offline = CHECKS.filter((name) => name !== "serveDirectory");

    describeChecks(launch, offline, (stderr) =>
      expect(stderr.match(/\[SEEKCRYPT_\w+\]/g)).toEqual(["[SEEKCRYPT_NO_FSYNC]"]),
    );

    it("large files work with --allow-worker too", async () => {
      const { stdout } = await launcher(() => permitted("--allow-worker"))([
        "checks.mjs",
        "whole files",
      ]).done;
      expect(JSON.parse(stdout)).toEqual({ "whole files": "ok" });
    });

    it("the command works", async () => {
      write("confined", "text");
      const { status } = await launch([COMMAND, ..."encrypt confined -k key".split(" ")]).done;
      expect(status).toBe(0);
      expect(await decrypt(readFileSync(path("confined.enc")), { key })).toBeBytes("text");
    });

    it("the file and its journal are written through to the disk", async () => {
      writeFileSync(path("through"), await encrypt("text", { key }));
      const traced = launcher(() => ["strace", "-f", "-e", "trace=openat", ...permitted()]);
      const { stderr } = await traced(["writer.cjs", "append", "through"]).done;
      const opens = stderr.match(/through(\.seekcrypt-journal)?", O_RDWR\S+/g);
      expect(opens.length).toBeGreaterThanOrEqual(2);
      expect(opens.filter((call) => !call.includes("O_DSYNC"))).toEqual([]);
    });

    it("a killed writer is recovered from, given --allow-net", () => {
      const withSockets = launcher(() => permitted("--allow-net"));
      return expectTakeover(path("killed"), (task) => withSockets(["writer.cjs", task, "killed"]));
    });
  });
});
