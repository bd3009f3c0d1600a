// Edits a file for ever, and prints the number of each commit once it has returned.
const { writeSync } = require("node:fs");

/** Edit `n` as a length and some writes. The file's first four bytes hold its number. */
function editNumber(n) {
  const length = 20_000 + ((n * 7919) % 30_000);
  const mark = Buffer.alloc(4);
  mark.writeUInt32BE(n);
  const patch = (at) => [4 + (at % (length - 5000)), Buffer.alloc(1 + ((n * 31) % 4000), `${n};`)];
  return { length, writes: [patch(n * 104_729), [0, mark], patch(n * 1301)] };
}

async function editForEver(path, key) {
  const { AesStream } = require("../../dist");
  const file = await AesStream.open(path, { key: Buffer.from(key, "hex"), flags: "r+" });
  for (let n = (await file.readAt(0, 4)).readUInt32BE() + 1; ; n++) {
    const { length, writes } = editNumber(n);
    await file.setLength(length);
    for (const [at, data] of writes) await file.writeAt(at, data);
    await file.flush();
    writeSync(1, `${n}\n`);
  }
}

/** Returns a function that gives the content after edit `n`, for an `n` that never falls. */
function follower() {
  let [number, content] = [0, Buffer.alloc(4)];
  return (n) => {
    while (number < n) {
      const { length, writes } = editNumber(++number);
      content = Buffer.concat([content], length);
      for (const [at, data] of writes) content.set(data, at);
    }
    return content;
  };
}

if (require.main === module) editForEver(...process.argv.slice(2));
module.exports = { follower };
