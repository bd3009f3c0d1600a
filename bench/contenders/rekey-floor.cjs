// Makes only the calls that a rekey cannot do without, for each file below a folder: the lock's
// folder and its three entries, the journal, one write and the four syncs. It checks nothing, uses
// no key, and writes each header back as it was.
const fs = require("node:fs");
const { createServer } = require("node:net");
const { dirname, join } = require("node:path");
const { promisify } = require("node:util");

const [fsync, fdatasync, close, rmdir] = [fs.fsync, fs.fdatasync, fs.close, fs.rmdir].map(
  promisify,
);
const LANES = 16;
const JOURNAL = Buffer.alloc(720);

function lock(folder) {
  fs.mkdirSync(folder);
  const socket = createServer().listen(join(folder, "socket"));
  const files = ["claim", "tie"].map((name) => join(folder, name));
  for (const file of files) fs.writeFileSync(file, "");
  fs.readdirSync(folder);
  return () => {
    for (const file of files) fs.unlinkSync(file);
    socket.close();
    return rmdir(folder);
  };
}

async function rewriteHeader(path) {
  const file = fs.openSync(path, "r+");
  const unlock = lock(`${path}.lock`);
  const header = Buffer.alloc(256);
  fs.readSync(file, header, 0, header.length, 0);
  const [journal, folder] = [fs.openSync(`${path}.journal`, "wx"), fs.openSync(dirname(path))];
  fs.writeSync(journal, JOURNAL);
  await Promise.all([fsync(journal), fsync(folder)]);
  await fdatasync(file);
  fs.writeSync(file, header, 0, header.length, 0);
  await fdatasync(file);
  fs.unlinkSync(`${path}.journal`);
  for (const fd of [folder, file]) fs.closeSync(fd);
  await close(journal);
  await unlock();
}

// Relative paths keep the sockets' addresses short.
process.chdir(process.argv[2]);
const paths = fs
  .readdirSync(".", { recursive: true })
  .filter((name) => name.endsWith(".enc"))
  .sort()
  .values();
for (let lane = 0; lane < LANES; lane++) {
  (async () => {
    for (const path of paths) await rewriteHeader(path);
  })();
}
