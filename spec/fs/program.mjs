// The specs run this in a process of its own: node program.mjs TASK ROOT HIDE_NAMES [ARGUMENT]
import assert from "node:assert/strict";
import { openFolder } from "../../dist/fs/index.js";

const [task, root, hideNames, argument] = process.argv.slice(2);
const key = Buffer.alloc(32, 1);
const fs = await openFolder(root, { key, hideNames: hideNames === "true", lockTimeout: 100_000 });
const SIZE = 150_000;

const tasks = {
  /** Every state of the two files can be told from a torn one. It prints each finished round. */
  async write() {
    for (let round = 0; round < Number(argument); round++) {
      const content = Buffer.alloc(SIZE, round);
      if (round % 2 === 0) await fs.writeFile("whole", content);
      else await fs.writeFile("whole", content, { flag: "r+" });
      await fs.appendFile("log", `${process.pid} ${round}\n`);
      await fs.mkdir(`rounds/${round}`, { recursive: true });
      console.log(`round ${round}`);
    }
  },

  /** It is killed with an edit that has reached the disk, but not its commit. */
  async crash() {
    const file = await fs.open(argument, "r+");
    await file.write(Buffer.alloc(24 * 2 ** 20, "!"));
    process.kill(process.pid, "SIGKILL");
  },

  /** Root may write to any file, so the modes are tried as another user. */
  async modes() {
    await fs.chmod("/", 0o777);
    if (process.getuid() === 0) process.setuid(65534);
    const file = await fs.open("fixed", "wx", 0o444);
    await file.write("kept");
    await file.close();
    await assert.rejects(fs.writeFile("fixed", ""), { code: "EACCES", path: "fixed" });
    await assert.rejects(fs.appendFile("fixed", "x"), { code: "EACCES", path: "fixed" });
    await fs.rename("fixed", "moved");
    await fs.copyFile("moved", "copy");
    assert.equal(await fs.readFile("copy", "utf8"), "kept");
    await fs.chmod("copy", 0);
    await assert.rejects(fs.readFile("copy"), { code: "EACCES" });
    assert.equal((await fs.stat("copy")).size, 4);
    await Promise.all([fs.unlink("moved"), fs.unlink("copy")]);
  },

  async git() {
    const { default: git } = await import("isomorphic-git");
    const repo = { fs, dir: "/repo", author: { name: "Test", email: "test@example.invalid" } };
    await git.init({ ...repo, defaultBranch: "main" });
    await fs.mkdir("/repo/src");
    for (let i = 0; i < 8; i++) await fs.writeFile(`/repo/src/${i}.txt`, `file ${i}\n`);
    await git.add({ ...repo, filepath: "." });
    await git.commit({ ...repo, message: "First" });
    await git.branch({ ...repo, ref: "topic", checkout: true });
    await fs.appendFile("/repo/src/0.txt", "more\n");
    await fs.unlink("/repo/src/1.txt");
    await git.add({ ...repo, filepath: "src/0.txt" });
    await git.remove({ ...repo, filepath: "src/1.txt" });
    const oid = await git.commit({ ...repo, message: "Second" });
    await git.checkout({ ...repo, ref: "main" });
    assert.equal(await fs.readFile("/repo/src/1.txt", "utf8"), "file 1\n");
    await git.merge({ ...repo, theirs: "topic" });
    await git.checkout({ ...repo, ref: "main" });
    const { filename } = await git.packObjects({ ...repo, oids: [oid], write: true });
    await git.indexPack({ ...repo, filepath: `.git/objects/pack/${filename}` });
  },

  async humanfs() {
    const { NodeHfs } = await import("@humanfs/node");
    const hfs = new NodeHfs({ fsp: fs });
    await hfs.write("/a/b/settings.json", '{"theme":');
    await hfs.append("/a/b/settings.json", '"dark"}');
    await hfs.copyAll("/a", "/c");
    await hfs.move("/c/b/settings.json", "/c/moved.json");
    await hfs.deleteAll("/a");
    assert.equal(await hfs.text("/a/b/settings.json"), undefined);
    const paths = [];
    for await (const { path } of hfs.walk("/")) paths.push(path);
    console.log(
      JSON.stringify([paths, await hfs.json("/c/moved.json"), await hfs.size("/c/moved.json")]),
    );
  },
};
await tasks[task]();
