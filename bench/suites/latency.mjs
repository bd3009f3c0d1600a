import { rmSync } from "node:fs";
import { encryptFile } from "../../dist/index.js";
import { atMost, figure, inTurn, key, probe, report } from "../common.mjs";

export default async function latency() {
  for (const size of [1, 10]) await encryptFile(`plain-${size}`, `sealed-${size}`, { key });
  const { small, large, opening, calls } = await inTurn({
    small: () => probe("reads", "sealed-1", "plain-1", "kept"),
    large: () => probe("reads", "sealed-10", "plain-10", "kept"),
    opening: () => probe("reads", "sealed-1", "plain-1", "reopened"),
    calls: () => probe("small-calls"),
  });
  for (const size of [1, 10]) rmSync(`sealed-${size}`);

  const row = (work, { ours, floor }, target) =>
    report(work, `${figure(ours)} µs`, `floor, ${figure(floor)}`, atMost(ours / floor, target));
  row("Random 4 KiB read in 1 GiB", small, 1.2);
  row("Random 4 KiB read in 10 GiB", large, 1.2);
  row("Open, read 4 KiB, close", opening, 1.5);
  for (const kind of ["reads", "writes"]) {
    const perCall = calls[`${kind}PerCall`];
    const target = [
      `${figure(perCall)} for each I/O or cipher call`,
      "no call for each",
      perCall > 100,
    ];
    report(`Sequential 100-byte ${kind}`, `${figure(calls[kind] / 1e6)} million/s`, "", target);
  }
}
