// The suites that time a whole process on one large file share this file.
import { execFileSync } from "node:child_process";
import { existsSync, rmSync } from "node:fs";
import { assertSameContent, figure, GiB, here, inTurn, report, timeProcess } from "./common.mjs";

const script =
  (path, ...args) =>
  (...job) => [process.execPath, here(path), ...args, ...job];
const floor = (format) => script("contenders/floor.cjs", format);
const pipeline = (name) => script("contenders/pipeline.cjs", name);
const command =
  (...flags) =>
  (direction, source, target) =>
    script("../dist/cli/main.js")(direction, source, "-o", target, "-k", "key", ...flags);

const COMMANDS = {
  command: command(),
  age: (direction, source, target) => [
    "age",
    `--${direction}`,
    "-i",
    "age.key",
    "-o",
    target,
    source,
  ],
  "sodium-native": pipeline("sodium-native"),
  transforms: pipeline("transforms"),
  adapters: pipeline("adapters"),
  "one thread": command("--threads", "1"),
  floor: floor("sealed"),
  salmon: command("--threads", "1", "--format", "salmon", "--hash-key-file", "key"),
  "Salmon floor": floor("salmon"),
  myaes: command("--threads", "1", "--format", "myaes"),
  "MyAES floor": floor("myaes"),
  "age-encryption": pipeline("age-encryption"),
  "@aws-crypto/client-node": pipeline("@aws-crypto/client-node"),
};

/** A virtual machine gives idle memory to its host, and whoever needs it next would pay for that. */
function touchFreeMemory() {
  execFileSync("dd", ["if=/dev/zero", "of=ballast", "bs=1M", "count=1500", "status=none"]);
  rmSync("ballast");
}

function roundTrip(commandFor) {
  const rate = (...job) => {
    touchFreeMemory();
    return GiB / 1e6 / timeProcess(commandFor(...job));
  };
  const rates = {
    Encrypt: rate("encrypt", "plain-1", "encrypted"),
    Decrypt: rate("decrypt", "encrypted", "decrypted"),
  };
  assertSameContent("plain-1", "decrypted");
  for (const name of ["encrypted", "decrypted"]) rmSync(name);
  return rates;
}

/**
 * Encrypts and decrypts 1 GiB with each contender that the rows name, and prints the rows.
 * @param rows Each has the name of the work, our contender and the other one.
 */
export async function compareOnWholeFiles(rows, runs) {
  if (!existsSync("age.key")) execFileSync("age-keygen", ["-o", "age.key"], { stdio: "ignore" });
  const names = [...new Set(rows.flatMap(([, ...contenders]) => contenders))];
  const rates = await inTurn(
    Object.fromEntries(names.map((name) => [name, () => roundTrip(COMMANDS[name])])),
    runs,
  );
  for (const [work, ours, other] of rows) {
    for (const direction of ["Encrypt", "Decrypt"]) {
      const [a, b] = [rates[ours][direction], rates[other][direction]];
      report(`${direction} 1 GiB, ${work}`, `${figure(a)} MB/s`, `${other}, ${figure(b)}`, a / b);
    }
  }
}
