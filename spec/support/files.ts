import {
  fstatSync,
  lstatSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readlinkSync,
  realpathSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, sep } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

/** A new empty folder for each test, or for a whole file with `lasting`. */
export function useFolder({ lasting = false } = {}) {
  let root;
  (lasting ? beforeAll : beforeEach)(() => {
    root = realpathSync.native(mkdtempSync(join(tmpdir(), "seekcrypt-")));
  });
  (lasting ? afterAll : afterEach)(() =>
    rmSync(root, { recursive: true, force: true, maxRetries: 5 }),
  );
  const path = (...names) => join(root, ...names);
  return {
    path,
    write(name, content) {
      mkdirSync(dirname(path(name)), { recursive: true });
      writeFileSync(path(name), content);
      return path(name);
    },
    list: (name = "") =>
      readdirSync(path(name), { recursive: true })
        .map((each) => each.split(sep).join("/"))
        .sort(),
    /** What this process has open below the folder. */
    openFiles: () => (process.platform === "linux" ? openByName(root) : openByIdentity(root)),
  };
}

function openByName(root) {
  const targets = readdirSync("/proc/self/fd").map(targetOfDescriptor);
  return targets.filter((target) => target.startsWith(root));
}

/** Without /proc. It misses a file that has been removed. */
function openByIdentity(root) {
  const identity = (stat, file) => {
    try {
      const { dev, ino } = stat(file, { bigint: true });
      return `${dev} ${ino}`;
    } catch {
      return undefined;
    }
  };
  const paths = readdirSync(root, { recursive: true }).map((name) => join(root, name));
  const known = new Map(paths.map((path) => [identity(lstatSync, path) ?? path, path]));
  return Array.from({ length: 1024 }, (_, fd) => known.get(identity(fstatSync, fd))).filter(
    Boolean,
  );
}

function targetOfDescriptor(descriptor) {
  try {
    return readlinkSync(`/proc/self/fd/${descriptor}`);
  } catch {
    return "";
  }
}

/** Waits for a condition that another process or a later turn brings about. */
export async function until(condition) {
  for (let tries = 0; !(await condition()); tries++) {
    if (tries > 6000) throw new Error(`Never came true: ${condition}`);
    await sleep(5);
  }
}

/** Waits until a count has stopped growing, and returns it. */
export async function settled(count) {
  for (let last = -1; last !== count(); await sleep(100)) last = count();
  return count();
}

/**
 * Returns a file's mtime in whole milliseconds. A copied time is rounded to the microsecond, so that
 * is done first. Otherwise a file and its copy could fall on either side of a half.
 */
export const wholeMs = ({ mtimeMs }) => Math.round(Math.round(mtimeMs * 1000) / 1000);
