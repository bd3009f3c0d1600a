// Appends numbered records for ever, and prints the length after each commit that has returned.
const { writeSync } = require("node:fs");

/** Byte `i` of the log is `i mod 251`, so any part of it can be checked. */
const bytesAt = (start, length) => Buffer.from(Array.from({ length }, (_, i) => (start + i) % 251));

async function appendForEver(path, key) {
  const { AesStream } = require("../../dist");
  const options = { key: Buffer.from(key, "hex"), flags: "a", chunkSize: 1024 };
  const file = await AesStream.open(path, options);
  for (let length = await file.getLength(); ;) {
    const size = 1 + ((length * 7919) % 2500);
    await file.write(bytesAt(length, size));
    await file.flush();
    writeSync(1, `${(length += size)}\n`);
  }
}

appendForEver(...process.argv.slice(2));
