// writer.cjs hold FILE: overwrites 5 MiB, which is more than waits in memory, and never commits.
// writer.cjs append FILE: appends "!", and prints "done" or the error.
const process = require("node:process");
const { AesStream } = require("seekcrypt");

async function run(task, path) {
  const flags = task === "hold" ? "r+" : "a";
  const file = await AesStream.open(path, { key: new Uint8Array(32).fill(1), flags });
  if (task === "hold") {
    await file.write(new Uint8Array(5 * 2 ** 20));
    setInterval(() => file, 1000);
    return "holding";
  }
  await file.write(Uint8Array.of(0x21));
  await file.close();
  return "done";
}

run(...process.argv.slice(2)).then(console.log, ({ code, message }) =>
  console.log(`${code}: ${message}`),
);
