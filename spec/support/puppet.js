// A program that opens, writes and reads a file on request, and stops at a chosen file system call.
// Its arguments are the package's folder and, to run as another user, a uid and a gid.
const fs = require("node:fs");
const { createInterface } = require("node:readline");

const [dist, uid, gid] = process.argv.slice(2);
const { AesStream } = require(dist);
const key = Buffer.alloc(32, 1);
const say = (answer) => fs.writeSync(1, `${JSON.stringify(answer)}\n`);
let callsUntilStop = -1;
let file;

function countCalls(owner, names) {
  for (const name of names) {
    const call = owner[name];
    owner[name] = function (...given) {
      if (callsUntilStop-- === 0) {
        say({ stopped: name });
        process.kill(process.pid, "SIGSTOP");
      }
      return call.apply(this, given);
    };
  }
}

const requests = {
  async open({ path, options = { key } }) {
    file = await AesStream.open(path, { flags: "a+", chunkSize: 1024, ...options });
  },
  edit: async ({ path }) => void (file = await AesStream.open(path, { key, flags: "r+" })),
  async commit({ text, at }) {
    await file.writeAt(at ?? (await file.getLength()), Buffer.from(text));
    await file.flush();
  },
  async abortLargeEdit({ path, mode }) {
    file = await AesStream.open(path, { key, flags: "w+", mode });
    await requests.commit({ text: "kept" });
    await file.writeAt(0, Buffer.alloc(6 << 20));
    await file.abort();
  },
  close: () => file.close(),
  async read({ path }) {
    const reader = await AesStream.open(path, { key });
    return String(await reader.readAt(0, 1 << 24).finally(() => reader.close()));
  },
};

async function main() {
  const handle = await fs.promises.open(__filename);
  const handleCalls = ["write", "writev", "truncate", "sync", "datasync", "chown", "chmod"];
  countCalls(Object.getPrototypeOf(handle), handleCalls);
  countCalls(fs.promises, ["open", "mkdir", "rename", "unlink", "writeFile"]);
  countCalls(fs, ["writevSync", "linkSync", "unlinkSync", "mkdirSync", "writeFileSync"]);
  countCalls(require("node:crypto"), ["scrypt"]);
  await handle.close();
  if (uid) {
    // Only now, since the package may lie where that user cannot read it.
    process.setgroups([]);
    process.setgid(Number(gid));
    process.setuid(Number(uid));
  }
  for await (const line of createInterface({ input: process.stdin })) {
    const { request, stopAt = -1, ...given } = JSON.parse(line);
    callsUntilStop = stopAt;
    const answer = await requests[request](given).then(
      (result) => ({ code: "none", result }),
      (error) => ({ code: error.code, message: error.message }),
    );
    callsUntilStop = -1;
    say(answer);
  }
}

main();
