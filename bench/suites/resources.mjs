import assert from "node:assert/strict";
import { mkdirSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { encryptDirectory, encryptFile, verifyFile } from "../../dist/index.js";
import { assertSameContent, figure, inTurn, key, KiB, probe, report, times } from "../common.mjs";

/** Each pair makes a file and reads it back, so that both outputs are checked. */
const PAIRS = [
  ["encryptFile", "decryptFile"],
  ["createEncryptStream", "asReadStream"],
];

async function memory(disk) {
  const peaks = [];
  for (const size of [1, 10]) {
    // On disk, since two files of 10 GiB may not fit in memory. Time is not measured here.
    const back = join(disk, "back");
    const figures = PAIRS.flatMap(([write, read]) => {
      const both = [
        probe("job", write, `plain-${size}`, "sealed"),
        probe("job", read, "sealed", back),
      ];
      assertSameContent(`plain-${size}`, back);
      for (const path of ["sealed", back]) rmSync(path);
      return both;
    });
    peaks.push(Math.max(...figures.map(({ megabytes }) => megabytes)));
    const growth = size > 1 ? `${times(peaks[1] / peaks[0])} that at 1 GiB` : "";
    report(`Peak memory at ${size} GiB, worst call`, `${figure(peaks.at(-1))} MB`, "", [
      growth,
      "< 160 MB",
      peaks.at(-1) < 160,
    ]);
  }
}

async function eventLoop() {
  await encryptFile("plain-1", "sealed", { key });
  const job = (name, source, check) => [
    name,
    async () => {
      if (name === "write") await encryptFile("plain-1", "output", { key });
      const figures = probe("job", name, source, "output");
      await check?.();
      rmSync("output", { force: true });
      return figures;
    },
  ];
  const isSealed = async () => assert((await verifyFile("output", { key })).ok);
  const isPlain = () => assertSameContent("plain-1", "output");
  const results = await inTurn(
    Object.fromEntries([
      ...["encryptFile", "createEncryptStream", "write", "setLength"].map((name) =>
        job(name, "plain-1", isSealed),
      ),
      ...["decryptFile", "decryptFile on one thread", "asReadStream"].map((name) =>
        job(name, "sealed", isPlain),
      ),
      ...["verifyFile", "decrypt", "readAt", "read"].map((name) => job(name, "sealed")),
      job("convertFile", "sealed", isSealed),
      job("encrypt", "plain-1"),
    ]),
  );
  rmSync("sealed");
  const worst = (of) =>
    Object.entries(results)
      .map(([name, each]) => [each[of], name])
      .sort(([a], [b]) => b - a)[0];
  const [[p99, slowest], [longest, staller]] = [worst("p99"), worst("longest")];
  report("Event-loop delay at 1 GiB, worst call", `p99 ${figure(p99)} ms (\`${slowest}\`)`, "", [
    `longest ${figure(longest)} ms (\`${staller}\`)`,
    "p99 < 10 ms",
    p99 < 10,
  ]);
}

/** On disk, because the syncs are what is measured. */
async function smallFiles(disk) {
  const [source, target] = [join(disk, "tree"), join(disk, "vault")];
  const names = Array.from({ length: 2000 }, (_, i) => String(i));
  mkdirSync(source);
  for (const name of names) writeFileSync(join(source, name), Buffer.alloc(4 * KiB, name));
  const timed = (task) => async () => {
    mkdirSync(target);
    const started = performance.now();
    await task();
    const rate = (names.length * 1000) / (performance.now() - started);
    assert.equal(readdirSync(target).length, names.length);
    for (const name of names) assert((await verifyFile(join(target, `${name}.enc`), { key })).ok);
    rmSync(target, { recursive: true });
    return { rate };
  };
  const { tree, loop } = await inTurn({
    tree: timed(() => encryptDirectory(source, target, { key })),
    loop: timed(async () => {
      for (const name of names)
        await encryptFile(join(source, name), join(target, `${name}.enc`), { key });
    }),
  });
  report(
    "Encrypt a folder of 2,000 small files, on disk",
    `${figure(tree.rate)} files/s`,
    `one at a time, ${figure(loop.rate)}`,
    [times(tree.rate / loop.rate)],
  );
}

export default async function resources({ disk }) {
  await memory(disk);
  await eventLoop();
  await smallFiles(disk);
}
