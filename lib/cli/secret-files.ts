import { realpath, stat } from "node:fs/promises";
import { FormatError } from "../common/errors.js";
import { isWithin } from "../common/paths.js";
import { readKeyFile, readPasswordFile } from "../keys/key-files.js";
import { systemReason, UsageError } from "./failure.js";

const FLAGS = {
  keyFile: "--key-file",
  passwordFile: "--password-file",
  newKeyFile: "--new-key-file",
  newPasswordFile: "--new-password-file",
  hashKeyFile: "--hash-key-file",
};

type Name = keyof typeof FLAGS;
export type SecretFileFlags = Partial<Record<Name, string>>;

export const keyFrom = (flags: SecretFileFlags, name: Name) => read(flags, name, readKeyFile);
export const passwordFrom = (flags: SecretFileFlags, name: Name) =>
  read(flags, name, readPasswordFile);

/** Refuses a job that would take its data for a secret, or write over a secret that it uses. */
export async function assertSparesSecrets(
  flags: SecretFileFlags & { force?: boolean },
  input: string,
  output: string,
): Promise<void> {
  const missing = () => undefined;
  const source = await stat(input === "-" ? "/dev/stdin" : input).catch(missing);
  const target = flags.force && output !== "-" && (await realpath(output).catch(missing));
  for (const [name, flag] of Object.entries(FLAGS)) {
    const path = flags[name as Name];
    const secret = path !== undefined && (await stat(path).catch(missing));
    if (!secret) continue;
    if (!secret.isFile() && secret.ino === source?.ino && secret.dev === source.dev) {
      throw new UsageError(`${flag} would use up the input. Give the secret another way.`);
    }
    if (target && secret.isFile() && isWithin(target, await realpath(path).catch(() => path))) {
      throw new UsageError(`--force could overwrite the ${flag}. Choose another output.`);
    }
  }
}

/** An unreadable secret is a wrong call, not damage to the data. */
async function read<T>(flags: SecretFileFlags, name: Name, reader: (path: string) => Promise<T>) {
  const path = flags[name];
  if (path === undefined) return undefined;
  return reader(path).catch((error: unknown) => {
    if (error instanceof FormatError) throw new UsageError(error.message);
    const reason = systemReason(error);
    // Without the path, which may be the secret itself, given by mistake.
    throw reason ? new UsageError(`${FLAGS[name]}: ${reason}. It takes a file's path.`) : error;
  });
}
