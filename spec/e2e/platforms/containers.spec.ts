import { chmodSync, existsSync, mkdirSync, readFileSync } from "node:fs";
import { decrypt, encrypt } from "../../../lib";
import { start } from "../../support/command";
import { fixture, key } from "../../support/data";
import { useFolder } from "../../support/files";
import { onLinux } from "../../support/platform";
import { encryptAsVersion1 } from "../../support/sealed-1";
import { COMMAND, expectTakeover, installPackage, SETUP_TIME_LIMIT } from "./setup";

const { path, write } = useFolder({ lasting: true });
const isRoot = process.getuid?.() === 0;
let containers = 0;

/** Runs Node as process 1 of new namespaces, with a new host name, after the shell's `prepare`. */
function inContainer(args, prepare = "true") {
  const namespaces = ["--pid", "--mount-proc", "--uts", "--net", "--ipc", "--kill-child"];
  const script = `hostname container-${++containers} && ${prepare} && exec "$0" "$@"`;
  const command = ["sh", "-c", script, process.execPath, ...args];
  const user = isRoot ? [] : ["--map-root-user"];
  return start("unshare", [...user, ...namespaces, ...command], { cwd: path() });
}

const contained = (file, prepare) => (task) => inContainer(["writer.cjs", task, file], prepare);
const onHost = (file) => (task) =>
  start(process.execPath, ["writer.cjs", task, file], { cwd: path() });
const HIDE_PROC = "mount -t tmpfs none /proc";

onLinux.describe("in containers", () => {
  beforeAll(() => installPackage(path()), SETUP_TIME_LIMIT);

  describe.each([
    ["a short path", "a"],
    ["a path too long for a socket", `${"f".repeat(120)}/a`],
  ])("a live writer is respected and a killed one is not, at %s,", (_, file) => {
    beforeEach(() => write(file, ""));
    afterEach(() => expect(existsSync(path(`${file}.seekcrypt-lock`))).toBe(false));

    it("from container to container", () => expectTakeover(path(file), contained(file)));
    it("without /proc", () => expectTakeover(path(file), contained(file, HIDE_PROC)));
    it("from the host", () => expectTakeover(path(file), contained(file), onHost(file)));
  });

  it("also where each mounts the volume at another path", async () => {
    for (const name of ["volume", "data", "srv"]) mkdirSync(path(name));
    const mountedAt = (name) => contained(`${name}/a`, `mount --bind volume ${name}`);
    await expectTakeover(path("volume/a"), mountedAt("data"), mountedAt("srv"));
  });

  // Only root can become another user.
  (isRoot ? it : it.skip)("also where the next one runs as another user", async () => {
    write("as-nobody.cjs", "process.setgid(65534); process.setuid(65534);");
    chmodSync(write("shared/a", ""), 0o666);
    chmodSync(path("shared"), 0o777);
    chmodSync(path(), 0o755);
    const asNobody = (task) =>
      inContainer(["-r", "./as-nobody.cjs", "writer.cjs", task, "shared/a"]);
    await expectTakeover(path("shared/a"), contained("shared/a"), asNobody);
  });

  describe("a file that is mounted by itself", () => {
    const MOUNT = "mount --bind outside inside";
    let stored;
    beforeEach(async () => {
      write("outside", (stored = await encrypt("text", { key })));
      write("inside", "");
    });

    it("is not replaced, and the error says what to do", async () => {
      const args = [COMMAND, ..."encrypt writer.cjs -k key -o inside --force".split(" ")];
      const { status, stderr } = await inContainer(args, MOUNT).done;
      expect(stderr).toMatch(/^seekcrypt: .*mounted by itself\. Mount its folder instead\.\n$/);
      expect(status).toBe(5);
      expect(readFileSync(path("outside"))).toBeBytes(stored);
    });

    it("is edited with a warning", async () => {
      const { stdout, stderr } = await contained("inside", MOUNT)("append").done;
      expect(stdout).toBe("done\n");
      expect(stderr).toMatch(/SEEKCRYPT_MOUNTED_FILE.*not protected.*Mount its folder/);
    });

    it("is told from a file in a mounted folder", async () => {
      write("folder/a", stored);
      const result = await contained("folder/a", "mount --bind folder folder")("append").done;
      expect(result).toMatchObject({ stdout: "done\n", stderr: "" });
    });
  });

  describe("beside version 0.1", () => {
    // What its writer does before it touches the file.
    const TAKE_LOCK = `require(process.argv[1]).lock(process.argv[2]).then(
      () => (console.log("holding"), setInterval(() => {}, 1000)),
      (error) => console.log(error.code),
    )`;
    const released = (file) => () =>
      start(process.execPath, ["-e", TAKE_LOCK, fixture("released/lock-0.1.cjs"), path(file)]);

    it.each([
      ["its writer keeps ours out", released, onHost],
      ["our writer keeps its out", onHost, released],
      ["its writer keeps ours out of a container", released, contained],
      ["our writer in a container keeps its out", contained, released],
    ])("%s, and ours takes over from either", async (_, first, second) => {
      write("old", await encryptAsVersion1("text", { key }));
      const holder = first("old")("hold");
      await holder.prints(/holding/);
      const { stdout } = await second("old")("append").done;
      holder.child.kill("SIGKILL");
      await holder.done;
      expect(stdout).toMatch(/^ERR_LOCKED/);
      expect((await onHost("old")("append").done).stdout).toBe("done\n");
      expect(await decrypt(readFileSync(path("old")), { key })).toBeBytes("text!");
    });
  });
});
