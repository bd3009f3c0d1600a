import { closeSync, lstatSync, openSync, writeSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { isatty, ReadStream } from "node:tty";
import { hasCode, tryOrUndefined } from "../../common/errors.js";
import { lock } from "../../store/lock/lock.js";
import { isWindows, keyboardDevice, readSystemFile } from "../../store/platform.js";
import { lockPathOf } from "../../store/sidecar.js";

const RETRY_INTERVAL_MS = 50;
/**
 * How often the echo is turned off again. It is less than the gap between a quick typist's keys.
 */
const ECHO_INTERVAL_MS = 20;

/** This is the user's terminal, which is reachable even if some standard streams are redirected. */
export interface Terminal {
  keyboard: ReadStream;
  write(text: string): void;
  close(): void;
}

/**
 * Opens the user's terminal for a prompt. Returns undefined if no standard stream is a terminal:
 * the command is then probably run by a program, which needs an error and cannot answer a prompt.
 */
export function openTerminal(): Terminal | undefined {
  if (![0, 1, 2].some((fd) => isatty(fd))) return undefined;
  const keyboard = isatty(0) ? process.stdin : openKeyboard();
  if (!keyboard) return undefined;
  const screenPath = isWindows() ? "\\\\.\\CONOUT$" : "/dev/tty";
  const screen = isatty(2) ? undefined : tryOrUndefined(() => openSync(screenPath, "r+"));
  return {
    keyboard,
    write(text) {
      if (screen === undefined) process.stderr.write(text);
      else writeSync(screen, text);
    },
    close() {
      if (keyboard !== process.stdin) keyboard.destroy();
      if (screen !== undefined) closeSync(screen);
    },
  };
}

function openKeyboard(): ReadStream | undefined {
  return tryOrUndefined(() => new ReadStream(openSync(...keyboardDevice())));
}

/**
 * Waits for a lock file, so that only one command of a shell pipeline prompts at a time, and
 * returns the function that releases it. If the lock cannot be made, or is another user's, it
 * returns at once without the lock.
 */
export async function waitForTerminal(): Promise<() => Promise<void>> {
  const path = join(tmpdir(), `seekcrypt-prompt-${pipelineId()}`);
  for (;;) {
    try {
      const unlock = await lock(path);
      return () => unlock().catch(() => undefined);
    } catch (error) {
      // The temporary folder is shared, and another user's lock must not keep us waiting.
      const owner = tryOrUndefined(() => lstatSync(lockPathOf(path)).uid);
      const isForeign = owner !== undefined && owner !== (process.getuid?.() ?? owner);
      if (isForeign || !hasCode(error, "ERR_LOCKED")) return async () => undefined;
    }
    await sleep(RETRY_INTERVAL_MS);
  }
}

/** Returns a number that a pipeline's commands share: their process group, or else their parent. */
function pipelineId(): string {
  const afterName = readSystemFile("/proc/self/stat")?.split(") ").at(-1);
  const [, , group] = afterName?.split(" ") ?? [];
  return group ?? String(process.ppid);
}

/**
 * Puts the terminal back into raw mode again and again, until the returned function is called.
 * Every Node program resets the terminal as it exits, so one that ends earlier in the pipeline
 * would turn the echo on while a password is being typed. The terminal must be in raw mode already.
 */
export function keepEchoOff(): () => void {
  const handle = isWindows() ? undefined : openKeyboard();
  if (!handle) return () => undefined;
  handle.on("error", () => undefined).setRawMode(true);
  // `setRawMode(true)` does nothing if the handle believes it is already raw, so we switch off and
  // on. Switching off never turns the echo on: it restores the mode that this handle first found,
  // and that was raw mode too.
  const timer = setInterval(() => handle.setRawMode(false).setRawMode(true), ECHO_INTERVAL_MS);
  return () => {
    clearInterval(timer);
    handle.destroy();
  };
}
