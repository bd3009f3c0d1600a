import { printable } from "../common/text/quoting.js";
import type { Warning } from "../jobs/notices.js";
import { spellRawBytes } from "../store/file-names.js";
import { formatSize } from "./sizes.js";

/** Work that ends sooner than this shows no bar. */
const BAR_DELAY_MS = 500;
const BAR_INTERVAL_MS = 100;
const BAR_WIDTH = 24;
const CLEAR_LINE = "\r\x1b[K";

let barIsShown = false;

export function clearProgress(): void {
  if (barIsShown) process.stderr.write(CLEAR_LINE);
  barIsShown = false;
}

/** Prints a line of the command's result on standard output, with control characters escaped. */
export function print(line: string): void {
  clearProgress();
  process.stdout.write(`${spellRawBytes(printable(line))}\n`);
}

/**
 * Prints a value as JSON. `print` escapes control characters in JSON's own way, so the result still
 * parses.
 */
export function printJson(value: unknown): void {
  for (const line of JSON.stringify(value, undefined, 2).split("\n")) print(line);
}

/** Prints a message for the user on standard error, with control characters escaped. */
export function tell(line: string): void {
  clearProgress();
  process.stderr.write(`${spellRawBytes(printable(line))}\n`);
}

const openVaults: { reveal(text: string): string }[] = [];

/**
 * Registers an opened vault, so that `revealed`, and with it every error and warning, shows the
 * vault's decrypted file names in place of the encrypted ones.
 */
export function revealWith(names: (typeof openVaults)[number]): void {
  openVaults.push(names);
}

/**
 * Returns `text` with the encrypted file names of all opened vaults replaced by their plain names.
 */
export function revealed(text: string): string {
  return openVaults.reduce((result, names) => names.reveal(result), text);
}

export function complain(line: string): void {
  tell(`seekcrypt: ${revealed(line)}`);
}

export function warn(line: string): void {
  complain(`warning: ${line}`);
}

export function warnOf({ path, message }: Warning): void {
  warn(`${path}: ${message}`);
}

/**
 * Returns an `onProgress` that draws a bar, or undefined if standard error is not a terminal.
 * @param amount Formats a number of what is being counted, such as bytes or files.
 */
export function progressBar(
  amount = formatSize,
): ((done: number, total: number | undefined) => void) | undefined {
  if (!process.stderr.isTTY || process.env.TERM === "dumb") return undefined;
  const started = performance.now();
  let due = started + BAR_DELAY_MS;
  return (done, total) => {
    const now = performance.now();
    if (now < due) return;
    due = now + BAR_INTERVAL_MS;
    const line = progressLine(done, total, (now - started) / 1000, amount);
    // The line is cut to the terminal's width, because a line that wraps cannot be overwritten.
    process.stderr.write(CLEAR_LINE + line.slice(0, (process.stderr.columns || 80) - 1));
    barIsShown = true;
  };
}

export function progressLine(
  done: number,
  total: number | undefined,
  seconds: number,
  amount = formatSize,
): string {
  const rate = `${amount(Math.round(done / seconds))}/s`;
  if (!total || done === 0) return `${amount(done)}  ${rate}`;
  const share = done / total;
  const bar = "#".repeat(Math.floor(share * BAR_WIDTH)).padEnd(BAR_WIDTH, "-");
  const left = Math.ceil((seconds * (total - done)) / done);
  const time = `${Math.floor(left / 60)}:${String(left % 60).padStart(2, "0")}`;
  return `[${bar}] ${Math.floor(share * 100)}% of ${amount(total)}  ${rate}  ${time} left`;
}
