// Encrypts the file that you name, or a sample; reads from its middle; then flips one bit.
import { mkdtemp, open, rm, stat } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { Readable } from "node:stream";
import { AesStream, encryptFile, generateKey } from "seekcrypt";

function* sample() {
  for (let page = 0; page < 500; page++) {
    yield Array.from({ length: 1000 }, (_, line) => `line ${page * 1000 + line}\n`).join("");
  }
}

async function readMiddle(path, key) {
  const file = await AesStream.open(path, { key });
  try {
    const position = Math.floor((await file.getLength()) / 2);
    return { position, bytes: await file.readAt(position, 32) };
  } finally {
    await file.close();
  }
}

async function flipBit(path, offset) {
  const handle = await open(path, "r+");
  const { buffer } = await handle.read(Buffer.alloc(1), 0, 1, offset);
  await handle.write(Buffer.of(buffer[0] ^ 1), 0, 1, offset);
  await handle.close();
}

const escaped = (bytes) =>
  JSON.stringify(bytes.toString("latin1")).replace(
    /[^ -~]/g,
    (c) => `\\u00${c.charCodeAt(0).toString(16)}`,
  );

// `npm run` changes folder, and says where it was called.
const source = process.argv[2] && resolve(process.env.INIT_CWD ?? "", process.argv[2]);
const folder = await mkdtemp(join(tmpdir(), "seekcrypt-demo-"));
const [encrypted, key] = [join(folder, "demo.enc"), generateKey()];
try {
  await encryptFile(source ?? Readable.from(sample()), encrypted, { key });
  console.log(
    `1. Encrypted ${source ? "your file" : "a sample"} to ${(await stat(encrypted)).size} bytes.`,
  );

  const { position, bytes } = await readMiddle(encrypted, key);
  console.log(`2. Read ${bytes.length} verified bytes at ${position}: ${escaped(bytes)}`);

  await flipBit(encrypted, AesStream.getOutputSize("encrypt", position) - 32);
  const error = await readMiddle(encrypted, key).then(
    () => undefined,
    (caught) => caught,
  );
  if (!error) throw new Error("The flipped bit was not caught.");
  console.log(`3. Flipped one bit there and read again: ${error.code}. ${error.message}`);
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
} finally {
  await rm(folder, { recursive: true });
}
