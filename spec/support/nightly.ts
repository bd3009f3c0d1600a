import { lstatSync, readFileSync, statSync, utimesSync } from "node:fs";
import { decrypt } from "../../lib";
import { useCommand } from "./command";
import { codeOf, key, otherKey } from "./data";
import { useFolder } from "./files";

export const NIGHTLY = "encrypt d -o v -k k --update --preserve";
export const QUIET = { status: 0, stdout: "", stderr: "" };
/** A date long past, in seconds. */
export const THEN = 1_500_000_000;
export const KEYS = { k: key, r: otherKey, x: Buffer.alloc(32, 3) };

/** A folder with the key files of `KEYS`, in which the source is `d` and its backup is `v`. */
export function useNightly() {
  const folder = useFolder();
  const { path, write, list } = folder;
  const command = useCommand(folder);
  beforeEach(() => {
    for (const [name, bytes] of Object.entries(KEYS)) write(name, bytes.toString("hex"));
  });
  const read = (name) => readFileSync(path(name));
  return {
    ...folder,
    ...command,
    read,
    timeOf: (name) => statSync(path(name)).mtimeMs / 1000,
    modeOf: (name) => statSync(path(name)).mode & 0o7777,

    /** Writes a file that was last changed at `seconds`. */
    put(name, content = name, seconds = THEN) {
      utimesSync(write(name, content), seconds, seconds);
    },

    /** Runs a command that must exit 0. */
    async ok(line, options) {
      const result = await command.run(line, options);
      expect([line, result.status, result.status && result.stderr]).toEqual([line, 0, 0]);
      return result;
    },

    /** The names of the keys that open a file, joined. */
    async openers(name) {
      const tries = Object.values(KEYS).map((key) => codeOf(decrypt(read(name), { key })));
      const codes = await Promise.all(tries);
      return Object.keys(KEYS)
        .filter((_, i) => codes[i] === "none")
        .join("");
    },

    /** Everything that a change to any entry of the folder would alter. */
    snapshot: () =>
      ["", ...list()].map((name) => {
        const { ino, mode, size, mtimeMs, ctimeMs } = lstatSync(path(name));
        return { name, ino, mode, size, mtimeMs, ctimeMs };
      }),
  };
}
