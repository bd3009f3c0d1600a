import { parseKey } from "../../keys/key-files.js";
import type { EncryptionFormat } from "../../formats/format.js";
import { passwordKey } from "../../keys/password-key.js";
import { assertChoosable } from "../../keys/password.js";
import type { Key, Keys } from "../../keys/secret.js";
import { StretchCache } from "../../keys/stretch-cache.js";
import type { CipherOptions } from "../../formats/settings.js";
import { formatNamed, settingsFor } from "../../formats/table.js";
import { UsageError } from "../failure.js";
import { Prompter } from "./prompt.js";
import { keyFrom, keysFrom, passwordFrom } from "./secret-files.js";
import type { SecretFileFlags } from "./secret-files.js";
import { warn } from "../terminal.js";

/** These flags say how a file is opened. Their values are as the argument parser gives them. */
export interface CipherFlags
  extends
    SecretFileFlags,
    Pick<CipherOptions, "context" | "chunkSize" | "scryptCost" | "maxScryptCost"> {
  format?: EncryptionFormat;
  nonce?: Buffer;
  /** This is false if the user passed --no-integrity. */
  integrity?: boolean;
}

interface Secret<K = Keys> {
  key?: K;
  password?: string;
}

interface Needs {
  /**
   * True if the secret will encrypt new files. A prompt then asks twice, since a typo would lock
   * the data away.
   */
  isNew?: boolean;
  /**
   * Whether the command takes a new secret to change to (--new-key-file or --new-password-file). If
   * it is "required" and neither flag is given, the user is prompted.
   */
  next?: "required" | "optional";
}

/** Gathers the secrets from files, the environment or the terminal, in that order. */
export async function readSecrets(flags: CipherFlags, { isNew = false, next }: Needs = {}) {
  const { format, context, chunkSize, scryptCost, maxScryptCost, nonce } = flags;
  const prompter = new Prompter();
  const typed = async (label: string, twice: boolean) => {
    const password = await prompter.password(label, twice);
    return password === undefined ? undefined : { password };
  };
  try {
    const takesPassword = formatNamed(format).options.includes("password");
    const given =
      (await keyOrPassword(await keysFrom(flags), flags, "passwordFile")) ?? fromEnvironment();
    const newKey = await keyFrom(flags, "newKeyFile");
    const nextGiven = await keyOrPassword(newKey, flags, "newPasswordFile");
    const recoveryPassword = await passwordFrom(flags, "recoveryPasswordFile");
    assertChoosable(recoveryPassword);
    const recoveryKey =
      recoveryPassword === undefined
        ? await keyFrom(flags, "recoveryKeyFile")
        : passwordKey(recoveryPassword, { scryptCost, maxScryptCost });
    const hashKey = await keyFrom(flags, "hashKeyFile");
    if (hashKey && !Buffer.isBuffer(hashKey)) {
      throw new UsageError("--hash-key-file takes a plain key, and not one of a pair.");
    }
    const settings = {
      ...{ format, context, chunkSize, scryptCost, maxScryptCost, nonce, hashKey, recoveryKey },
      integrity: flags.integrity === false ? false : undefined,
      stretchCache: new StretchCache(),
    };
    // `settingsFor` is called only to validate the flags before any prompt. If the password has yet
    // to be typed, a dummy one is passed.
    if (isNew && (given ?? takesPassword)) {
      settingsFor({ ...settings, ...(given ?? { password: "stand-in" }) }, true);
    }
    if (!isNew && given?.key && !Buffer.isBuffer(given.key)) {
      settingsFor({ format, key: given.key }, false);
    }
    const secret: Secret | undefined =
      given ?? (takesPassword ? await typed("Password", isNew) : undefined);
    if (!secret) {
      throw new UsageError(
        "No secret was given. Use --key-file or --password-file, " +
          "or set SEEKCRYPT_KEY or SEEKCRYPT_PASSWORD.",
      );
    }
    const nextSecret = nextGiven ?? (next === "required" ? await typed("New password", true) : {});
    if (!nextSecret) {
      throw new UsageError("No new secret was given. Use --new-key-file or --new-password-file.");
    }
    assertChoosable(isNew ? secret.password : (nextSecret as Secret).password);
    if (Array.isArray(secret.key) && (isNew || (next === "optional" && !nextGiven))) {
      warn("only the first --key-file will open the new files. --recovery-key-file adds a second.");
    }
    const options: CipherOptions = { ...settings, ...secret };
    return { options, next: nextSecret as Secret<Key> };
  } finally {
    await prompter.close();
  }
}

/** Warns if the format cannot notice a wrong key, because its output may then be garbage. */
export function warnOfFormat(name: EncryptionFormat | undefined): void {
  const { noticesWrongKey, title } = formatNamed(name);
  if (noticesWrongKey) return;
  warn(
    `the ${title} format cannot notice a wrong AES key, which gives garbage and no ` +
      "error. Check the result, and keep the original.",
  );
}

async function keyOrPassword<K>(
  key: K | undefined,
  flags: SecretFileFlags,
  passwordFlag: "passwordFile" | "newPasswordFile",
): Promise<Secret<K> | undefined> {
  if (key) return { key };
  const password = await passwordFrom(flags, passwordFlag);
  return password === undefined ? undefined : { password };
}

function fromEnvironment(): Secret | undefined {
  const { SEEKCRYPT_KEY: key, SEEKCRYPT_PASSWORD: password } = process.env;
  if (key && password) {
    throw new UsageError("SEEKCRYPT_KEY and SEEKCRYPT_PASSWORD are both set. Unset one.");
  }
  if (password) return { password };
  if (key === undefined || (key === "" && password === "")) {
    if (password === undefined) return undefined;
    throw new UsageError("SEEKCRYPT_PASSWORD is empty. Set it to the password, or unset it.");
  }
  try {
    return { key: parseKey(key, { pem: true }) };
  } catch (error) {
    throw new UsageError(`SEEKCRYPT_KEY: ${(error as Error).message}`);
  }
}
