import { isatty } from "node:tty";
import { checkTextOrBytes } from "../../common/checks/arguments.js";
import { join } from "../../common/bytes.js";
import { FormatError, tryOrUndefined } from "../../common/errors.js";
import { isWithin } from "../../store/is-within.js";
import { descriptorNamed, statusAt } from "../../jobs/io/target-path.js";
import {
  MAX_SECRET_FILE,
  parseKey,
  parsePassword,
  readKeyFile,
  readPasswordFile,
} from "../../keys/key-files.js";
import { sameFile } from "../../store/stamp.js";
import { realPathOf } from "../../store/file-names.js";
import { systemReason, UsageError } from "../failure.js";
import { isStandardInput, pathOfInput } from "../operands/inputs.js";
import { Prompter } from "./prompt.js";

const FLAGS = {
  keyFile: "--key-file",
  passwordFile: "--password-file",
  newKeyFile: "--new-key-file",
  newPasswordFile: "--new-password-file",
  recoveryKeyFile: "--recovery-key-file",
  recoveryPasswordFile: "--recovery-password-file",
  hashKeyFile: "--hash-key-file",
};

type Name = keyof typeof FLAGS;
type Single = Exclude<Name, "keyFile">;
export type SecretFileFlags = Partial<Record<Single, string>> & { keyFile?: string[] };

export const keyFrom = (flags: SecretFileFlags, name: Single) => readKey(FLAGS[name], flags[name]);
export const passwordFrom = (flags: SecretFileFlags, name: Single) =>
  read(FLAGS[name], flags[name], readPasswordFile, parsePassword);

/** Reads the key that `--key-file` names, or an array of keys if the flag was repeated. */
export async function keysFrom({ keyFile = [] }: SecretFileFlags) {
  const keys = [];
  for (const path of keyFile) keys.push(await readKey(FLAGS.keyFile, path));
  return keys.length > 1 ? keys.filter((key) => key !== undefined) : keys[0];
}

function readKey(flag: string, path: string | undefined) {
  const options = { pem: true };
  return read(
    flag,
    path,
    (file) => readKeyFile(file, options),
    (bytes) => parseKey(bytes, options),
  );
}

/** Throws if a secret would be read from the same stream as an input, or as another secret. */
export function assertSparesInputs(flags: SecretFileFlags, inputs: string[]): void {
  const secrets = secretFiles(flags);
  for (const secret of secrets) {
    const { flag, path, status } = secret;
    if (path !== "-" && (!status || status.isFile())) continue;
    const isSameStream = (other: string) =>
      path === "-" && status?.isFile() ? isStandardInput(other) : sameFile(status, fileAt(other));
    if (inputs.some(isSameStream)) {
      throw new UsageError(`${flag} would use up the input. Give the secret another way.`);
    }
    const rival = secrets.find((other) => other !== secret && isSameStream(other.path));
    if (rival && !status?.isCharacterDevice()) {
      throw new UsageError(`${flag} and ${rival.flag} cannot both be read from one stream.`);
    }
  }
}

/** Throws if writing to `output` could overwrite one of the command's key or password files. */
export function assertSparesOutput(
  flags: SecretFileFlags & { force?: boolean; update?: boolean },
  output: string,
): void {
  const target = fileAt(output);
  if (!target) return;
  const isStream = descriptorNamed(output) !== undefined;
  const cause = isStream ? "The output" : flags.force ? "--force" : flags.update && "--update";
  if (!cause) return;
  for (const { flag, path, status } of secretFiles(flags)) {
    if (!status?.isFile()) continue;
    // A secret that comes from a descriptor may be a deleted file, which has no real path.
    const realPath = target.isDirectory() && tryOrUndefined(() => realPathOf(pathOfInput(path)));
    const isBelow = realPath && isWithin(realPathOf(output), realPath);
    if (isBelow || sameFile(status, target)) {
      throw new UsageError(`${cause} could overwrite the ${flag}. Choose another output.`);
    }
  }
}

function secretFiles(flags: SecretFileFlags) {
  return Object.entries(FLAGS).flatMap(([name, flag]) => {
    const paths = [flags[name as Name] ?? []].flat();
    return paths.map((path) => ({ flag, path, status: fileAt(path) }));
  });
}

function fileAt(operand: string) {
  return tryOrUndefined(() => statusAt(pathOfInput(operand)));
}

/**
 * Reads a secret from a file or from standard input. A secret that cannot be read or parsed is
 * reported as a usage error, so that nobody takes it for damage to the data.
 */
async function read<T>(
  flag: string,
  path: string | undefined,
  readFile: (path: string) => Promise<T>,
  parse: (bytes: Buffer) => T,
): Promise<T | undefined> {
  if (path === undefined) return undefined;
  const isPiped = path === "-" || (isStandardInput(path) && !fileAt(path)?.isFile());
  try {
    return isPiped ? parse(await readStandardInput(flag)) : await readFile(path);
  } catch (error) {
    if (error instanceof FormatError) {
      throw new UsageError((isPiped ? `${flag}, from standard input: ` : "") + error.message);
    }
    const reason = error instanceof TypeError ? "This is not a path" : systemReason(error);
    // The message leaves out the path, which may be the secret itself, given by mistake.
    throw reason ? new UsageError(`${flag}: ${reason}. It takes a file's path.`) : error;
  }
}

/**
 * Reads a secret from standard input, and stops soon after the size limit. At a terminal, it reads
 * one line without echo.
 */
async function readStandardInput(flag: string): Promise<Buffer> {
  if (isatty(0)) {
    const prompter = new Prompter();
    const line = await prompter
      .password(`Secret for ${flag}`, false)
      .finally(() => prompter.close());
    return checkTextOrBytes(flag, line ?? "");
  }
  const pieces: Buffer[] = [];
  let length = 0;
  for await (const piece of process.stdin as AsyncIterable<Buffer>) {
    pieces.push(piece);
    if ((length += piece.length) > MAX_SECRET_FILE) break;
  }
  return join(pieces);
}
