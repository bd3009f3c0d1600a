import type { ByteRange } from "../jobs/transfer.js";
import { UsageError } from "./failure.js";

const UNITS = ["B", "KiB", "MiB", "GiB", "TiB", "PiB"];

export function formatSize(bytes: number): string {
  // The factor moves a size such as 1023.6 KiB to the next unit, so that it is not shown as 1024
  // KiB.
  const power = bytes < 1024 ? 0 : Math.floor(Math.log2(bytes * 1.0005) / 10);
  const value = bytes / 1024 ** power;
  const digits = power > 0 && value < 99.95 && !Number.isInteger(value) ? 1 : 0;
  return `${value.toFixed(digits)} ${UNITS[power] ?? ""}`;
}

export function countOf(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

export function parseSize(text: string): number {
  const [, digits, unit = ""] = /^(\d+)(?:([km])(?:i?b)?)?$/i.exec(text) ?? [];
  if (!digits) throw new UsageError("--chunk-size takes a size such as 65536, 256K or 1M.");
  return Number(digits) * 1024 ** (unit ? "km".indexOf(unit.toLowerCase()) + 1 : 0);
}

export function parseByteRange(text: string): ByteRange {
  const [, first, last] = /^(\d*)-(\d*)$/.exec(text) ?? [];
  if (first && (!last || Number(first) <= Number(last))) {
    return { start: Number(first), end: last ? Number(last) : undefined };
  }
  if (!first && Number(last) > 0) return { last: Number(last) };
  throw new UsageError(
    "--range takes A-B with A up to B, A- for the rest, or -N for the last N bytes.",
  );
}

export function wholeNumber(flag: string): (text: string) => number {
  return (text) => {
    if (!/^\d+$/.test(text)) throw new UsageError(`${flag} takes a whole number.`);
    return Number(text);
  };
}
