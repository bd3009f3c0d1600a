import { rmSync } from "node:fs";
import { join } from "node:path";
import { assertSameContent, figure, probe, report } from "../common.mjs";

/** The sizes are in GiB. The larger takes minutes, so it runs only if BENCH_LARGE is set. */
const SIZES = process.env.BENCH_LARGE ? [1, 10] : [1];
/** Each pair makes a file and reads it back, so that both outputs are checked. */
const PAIRS = [
  ["encryptFile", "decryptFile"],
  ["createEncryptStream", "asReadStream"],
];

export default function memory({ disk }) {
  for (const size of SIZES) {
    // This file is on disk, since two files of 10 GiB may not fit in memory.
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
    const peak = Math.max(...figures.map(({ megabytes }) => megabytes));
    report(`Peak memory at ${size} GiB, worst call`, `${figure(peak)} MB`);
  }
}
