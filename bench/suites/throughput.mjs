import { execFileSync } from "node:child_process";
import { rmSync } from "node:fs";
import {
  assertSameContent,
  atLeast,
  figure,
  GiB,
  here,
  inTurn,
  report,
  timeProcess,
  times,
} from "../common.mjs";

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

/** [the work, our contender, the other, the least ratio that we aim for] */
const ROWS = [
  ["the command", "command", "age", 1.1],
  ["the command", "command", "sodium-native", 2],
  ["the command", "command", "age-encryption"],
  ["the command", "command", "@aws-crypto/client-node"],
  ["one thread", "one thread", "floor", 0.9],
  ["Transform", "transforms", "sodium-native", 1],
  ["adapter", "adapters", "sodium-native", 1],
  ["Salmon, one thread", "salmon", "Salmon floor", 0.8],
  ["MyAES, one thread", "myaes", "MyAES floor", 0.8],
];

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

export default async function throughput() {
  execFileSync("age-keygen", ["-o", "age.key"], { stdio: "ignore" });
  const rows = ROWS.filter((row) => new RegExp(process.env.BENCH_ROWS ?? "").test(row.join()));
  const entered = Object.entries(COMMANDS).filter(([name]) => rows.flat().includes(name));
  const rates = await inTurn(
    Object.fromEntries(entered.map(([name, commandFor]) => [name, () => roundTrip(commandFor)])),
  );
  for (const [work, ours, other, target] of rows) {
    for (const direction of ["Encrypt", "Decrypt"]) {
      const [a, b] = [rates[ours][direction], rates[other][direction]];
      report(
        `${direction} 1 GiB, ${work}`,
        `${figure(a)} MB/s`,
        `${other}, ${figure(b)}`,
        target ? atLeast(a / b, target) : [times(a / b)],
      );
    }
  }
}
