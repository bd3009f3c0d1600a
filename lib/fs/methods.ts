import { constants } from "node:fs";
import type { Mode, TimeLike } from "node:fs";
import { access, chmod, open as openNative, utimes } from "node:fs/promises";
import { join } from "../common/bytes.js";
import { appenderFor } from "./append.js";
import * as parse from "./arguments.js";
import type { Options } from "./arguments.js";
import { reportingAs, systemError } from "./errors.js";
import type { Folder } from "./folder.js";
import { makeFolders, readFolder } from "./folders.js";
import { Handle } from "./handle.js";
import { openFile } from "./open-file.js";
import type { FileRequest } from "./open-file.js";
import { existing, locate } from "./paths.js";
import { readWhole, statusOf, untilUndisturbed } from "./read.js";
import { remove, removeFolder, unlink } from "./remove.js";
import { rename } from "./rename.js";
import { readStreamOver, writeStreamOver } from "./streams.js";
import type { Sink } from "./streams.js";
import { inTurn } from "./turns.js";
import type { EncryptedFolder } from "./types.js";
import { copyFile, truncate, writeContent } from "./write.js";

// Each method reads Node's arguments, passes the work on, and words a failure as Node would.

const FILE_MODE = 0o666;
const FOLDER_MODE = 0o777;

export function methodsOf(folder: Folder): EncryptedFolder {
  const methods = { constants, ...contentMethods(folder), ...entryMethods(folder) };
  // Node declares overloads whose results depend on the options, which one signature cannot state.
  return methods satisfies Record<keyof EncryptedFolder, unknown> as unknown as EncryptedFolder;
}

/** Returns the methods that read or write what is in a file. */
function contentMethods(folder: Folder) {
  const append = appenderFor(folder);

  function write(request: FileRequest, content: parse.Content): Promise<void> {
    const { path, flags, signal } = request;
    const isPlainAppend =
      flags.append && flags.write && flags.create && !flags.exclusive && !flags.truncate;
    return reportingAs({ syscall: "open", path, signal }, () =>
      isPlainAppend && Buffer.isBuffer(content)
        ? append(request, content)
        : writeContent(folder, request, content),
    );
  }

  const writer = (usualFlag: string) => async (path: unknown, data: unknown, given?: unknown) => {
    if (path instanceof Handle) return path.writeFile(data, given);
    const options = parse.toOptions(given);
    const content = parse.toContent(data, options);
    await write(requestOf(path, options.flag ?? usualFlag, options), content);
  };

  /** Each write is an append of its own, so a log is durable and leaves the file free for others. */
  async function openAppending(request: FileRequest): Promise<Sink> {
    await (await openHandle(folder, request)).close();
    const later = { ...request, flags: parse.toFlags("a") };
    return {
      async writev(buffers) {
        const bytes = join(buffers);
        await write(later, bytes);
        return { bytesWritten: bytes.length };
      },
      sync: async () => undefined,
      close: async () => undefined,
    };
  }

  return {
    writeFile: writer("w"),
    appendFile: writer("a"),

    async readFile(file: unknown, given?: unknown) {
      if (file instanceof Handle) return file.readFile(given);
      const options = parse.toOptions(given);
      const request = requestOf(file, options.flag ?? "r", options);
      const { path, flags, signal } = request;
      if (flags.write || flags.create) {
        const handle = await openHandle(folder, request);
        return handle.readFile(options).finally(() => handle.close());
      }
      const read = () => readWhole(folder, path, signal);
      return parse.decoded(await reportingAs({ syscall: "open", path, signal }, read), options);
    },

    async open(path: unknown, flags?: unknown, mode?: unknown) {
      const request = requestOf(path, flags ?? "r", { mode });
      return (await openIfFolder(folder, request)) ?? openHandle(folder, request);
    },

    createReadStream(given: unknown, rawOptions?: unknown) {
      const [path, options] = [parse.toPath(given), parse.toOptions(rawOptions)];
      const open = async () => openHandle(folder, requestOf(path, options.flags ?? "r", options));
      return readStreamOver(open, path, options);
    },

    createWriteStream(given: unknown, rawOptions?: unknown) {
      const [path, options] = [parse.toPath(given), parse.toOptions(rawOptions)];
      async function open(): Promise<Sink> {
        const request = requestOf(path, options.flags ?? "w", options);
        const isLog = request.flags.append && request.flags.write;
        return isLog ? openAppending(request) : Handle.sinkOf(await openHandle(folder, request));
      }
      return writeStreamOver(open, path, options);
    },

    truncate: (given: unknown, length?: unknown) =>
      onPath("open", given, (path) => truncate(folder, path, parse.toLength(length))),

    copyFile: (from: unknown, to: unknown, how?: unknown) =>
      onPaths("copyfile", from, to, (path, dest) =>
        copyFile(folder, path, dest, parse.toInteger("mode", how ?? 0, 0, 7)),
      ),
  };
}

/** Returns the methods that deal with names, folders and attributes. */
function entryMethods(folder: Folder) {
  const storedPathOf = async (path: string) => existing(await locate(folder, path)).stored;
  const change = (path: string, task: (stored: string) => Promise<void>) =>
    inTurn(folder, [path], {}, async () => task(await storedPathOf(path)));
  const status = (syscall: string) => (given: unknown, options?: unknown) =>
    onPath(syscall, given, (path) =>
      statusOf(folder, path, Boolean(parse.toOptions(options).bigint)),
    );
  const switchIn = (options: unknown, name: string) =>
    parse.toBoolean(`options.${name}`, parse.toOptions(options)[name]);

  return {
    stat: status("stat"),
    lstat: status("lstat"),

    access: (given: unknown, mode?: number) =>
      onPath("access", given, async (path) => access(await storedPathOf(path), mode)),

    chmod: (given: unknown, mode: Mode) =>
      onPath("chmod", given, (path) => change(path, (stored) => chmod(stored, mode))),

    utimes: (given: unknown, accessed: TimeLike, modified: TimeLike) =>
      onPath("utime", given, (path) =>
        change(path, (stored) => utimes(stored, accessed, modified)),
      ),

    readdir: (given: unknown, options?: unknown) =>
      onPath("scandir", given, (path) => readFolder(folder, path, parse.toOptions(options))),

    mkdir: (given: unknown, modeOrOptions?: unknown) =>
      onPath("mkdir", given, (path) => {
        const isMode = ["number", "string"].includes(typeof modeOrOptions);
        const options = isMode ? { mode: modeOrOptions } : parse.toOptions(modeOrOptions);
        const mode = parse.toMode(options.mode, FOLDER_MODE);
        return makeFolders(folder, path, mode, switchIn(options, "recursive"));
      }),

    rmdir: (given: unknown, options?: unknown) =>
      onPath("rmdir", given, (path) => removeFolder(folder, path, switchIn(options, "recursive"))),

    rm: (given: unknown, options?: unknown) =>
      onPath("lstat", given, (path) => {
        const how = {
          recursive: switchIn(options, "recursive"),
          force: switchIn(options, "force"),
        };
        return remove(folder, path, how);
      }),

    unlink: (given: unknown) => onPath("unlink", given, (path) => unlink(folder, path)),

    rename: (from: unknown, to: unknown) =>
      onPaths("rename", from, to, (path, dest) => rename(folder, path, dest)),

    // The folder holds no links, so these two answer as a file system without links does.
    readlink: (given: unknown) =>
      onPath("readlink", given, async (path) => {
        await storedPathOf(path);
        throw systemError("EINVAL");
      }),

    symlink: (target: unknown, link: unknown) =>
      onPaths("symlink", target, link, async (_, dest) => {
        throw systemError((await locate(folder, dest)).found ? "EEXIST" : "EPERM");
      }),
  };
}

async function onPath<T>(syscall: string, given: unknown, task: (path: string) => Promise<T>) {
  const path = parse.toPath(given);
  return reportingAs({ syscall, path }, () => task(path));
}

async function onPaths(
  syscall: string,
  from: unknown,
  to: unknown,
  task: (path: string, dest: string) => Promise<void>,
): Promise<void> {
  const [path, dest] = [parse.toPath(from), parse.toPath(to, "dest")];
  return reportingAs({ syscall, path, dest }, () => task(path, dest));
}

function requestOf(path: unknown, flags: unknown, { mode, signal }: Options): FileRequest {
  return {
    path: parse.toPath(path),
    flags: parse.toFlags(flags),
    mode: parse.toMode(mode, FILE_MODE),
    signal,
  };
}

function openHandle(folder: Folder, request: FileRequest): Promise<Handle> {
  const { path, flags, signal } = request;
  return reportingAs({ syscall: "open", path, signal }, async () => {
    // An open that may change the file waits until this process's earlier changes to the path have
    // ended (`inTurn`). An open for reading starts at once, and is repeated if a writer commits to
    // the file while it is being opened.
    const stream = await (flags.write || flags.create
      ? inTurn(folder, [path], { signal }, (retry) => openFile(folder, request, retry))
      : openFile(folder, request, untilUndisturbed));
    return new Handle(stream, flags);
  });
}

/** Programs open a folder in order to sync it. Node's own handle serves, as it has no content. */
async function openIfFolder(folder: Folder, { path, flags }: FileRequest) {
  if (flags.write || flags.create) return undefined;
  return reportingAs({ syscall: "open", path }, async () => {
    const { kind, stored } = existing(await locate(folder, path));
    if (kind === "file") return undefined;
    return Object.assign(await openNative(stored), {
      asAesStream(): never {
        throw systemError("EISDIR", { syscall: "open", path });
      },
    });
  });
}
