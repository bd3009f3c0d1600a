import { execFileSync } from "node:child_process";

/** `it` and `describe` for tests that need `what`. Elsewhere they are skipped, and say why. */
function needing(what, isMet) {
  const titled = (define) => {
    const title = (name) => `${name} (needs ${what})`;
    const chosen = isMet ? define : define.skip;
    return Object.assign((name, ...rest) => chosen(title(name), ...rest), {
      each:
        (table) =>
        (name, ...rest) =>
          chosen.each(table)(title(name), ...rest),
    });
  };
  return { isMet, it: titled(it), describe: titled(describe) };
}

/** For /proc, namespaces, /dev/full, names that are not UTF-8, and names that differ only in case. */
export const onLinux = needing("Linux", process.platform === "linux");
/** For modes, signals, FIFOs, symbolic links, a shell, and replacing a file that is open. */
export const onPosix = needing("POSIX", process.platform !== "win32");

export const makeFifo = (path) => (execFileSync("mkfifo", [path]), path);

/** Returns a function that makes the library take this for another system, until the test ends. */
export function usePretendedSystem() {
  const real = process.platform;
  const pretend = (value) => void Object.defineProperty(process, "platform", { value });
  afterEach(() => {
    pretend(real);
    jest.restoreAllMocks();
  });
  return pretend;
}

export const systemError = (code) => Object.assign(new Error(`${code}: pretended`), { code });
