import { rmSync } from "node:fs";
import { encryptFile } from "../../dist/index.js";
import { figure, inTurn, key, probe, report } from "../common.mjs";

export default async function latency() {
  for (const size of [1, 10]) await encryptFile(`plain-${size}`, `sealed-${size}`, { key });
  const { small, large, opening, calls } = await inTurn({
    small: () => probe("reads", "sealed-1", "plain-1", "kept"),
    large: () => probe("reads", "sealed-10", "plain-10", "kept"),
    opening: () => probe("reads", "sealed-1", "plain-1", "reopened"),
    calls: () => probe("small-calls"),
  });
  for (const size of [1, 10]) rmSync(`sealed-${size}`);

  const row = (work, { ours, floor }) =>
    report(work, `${figure(ours)} µs`, `floor, ${figure(floor)}`, ours / floor);
  row("Random 4 KiB read in 1 GiB", small);
  row("Random 4 KiB read in 10 GiB", large);
  row("Open, read 4 KiB, close", opening);
  for (const kind of ["reads", "writes"]) {
    const rate = `${figure(calls[kind] / 1e6)} million/s`;
    const perCall = `${figure(calls[`${kind}PerCall`])} for each I/O or cipher call`;
    report(`Sequential 100-byte ${kind}`, `${rate}, ${perCall}`);
  }
}
