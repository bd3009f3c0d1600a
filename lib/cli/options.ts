import { Option } from "commander";
import { EncryptionFormat } from "../formats/format.js";
import { parseContext } from "./arguments.js";
import { UsageError } from "./failure.js";
import { parseSize, wholeNumber } from "./sizes.js";

// These functions return the groups of flags that several commands take. Each call makes new Option
// objects, because the parser cannot share one between commands.

export function formatOption(flags: string, description: string): Option {
  return new Option(flags, description).choices(Object.values(EncryptionFormat));
}

export function secretOptions(): Option[] {
  return [
    new Option("-k, --key-file <file>", "read the key from this file; repeat it to try several")
      .argParser(repeated)
      .conflicts("passwordFile"),
    new Option("--password-file <file>", "read the password from this file"),
    contextOption("--context", "a name that the file is tied to; it is not stored"),
  ];
}

export function newSecretOptions(): Option[] {
  return [
    new Option("--new-key-file <file>", "read the new key from this file").conflicts(
      "newPasswordFile",
    ),
    new Option("--new-password-file <file>", "read the new password from this file"),
  ];
}

export function costOption(): Option {
  return numberOption("--scrypt-cost", "log2 of a new password's cost, 10 to 20 (default: 17)");
}

export function costLimitOption(): Option {
  return numberOption(
    "--max-scrypt-cost",
    "the highest cost that a file may ask for (default: 18)",
  );
}

export function threadsOption(): Option {
  return numberOption("--threads", "the most threads to use (default: the cores, up to 4)");
}

export function creationOptions(): Option[] {
  const chunkSize = new Option(
    "--chunk-size <size>",
    "bytes under each tag, as in 256K (default: 64K)",
  );
  const recoveryKey = new Option("--recovery-key-file <file>", "a second key for the new files");
  return [
    recoveryKey.argParser(parseRecoveryKeyFile),
    new Option("--recovery-password-file <file>", "a password as that second secret").conflicts(
      "recoveryKeyFile",
    ),
    new Option("--hide-names", "write to a vault, where names are encrypted too"),
    new Option("--drop-second-secret", "let the outputs lose a second secret that they had"),
    chunkSize.argParser(parseSize),
    costOption(),
  ];
}

export function olderFormatOptions(
  format = formatOption("--format <name>", "the file's format (default: sealed)"),
) {
  return [
    format,
    new Option("--hash-key-file <file>", "Salmon: read the hash key from this file"),
    new Option("--nonce <hex>", "Generic: the nonce, which the file does not store").argParser(
      parseHex,
    ),
  ];
}

/** Returns the flags of every command that reads encrypted content. */
export function readingOptions(format?: Option): Option[] {
  const unchecked = new Option("--no-integrity", "Salmon: read a file without checking its tags");
  return [...secretOptions(), ...olderFormatOptions(format), unchecked, costLimitOption()];
}

export function outputOption(fallback = ""): Option {
  const description = `a file, a device, a folder to go into, or - for standard output${fallback}`;
  return new Option("-o, --output <path>", description);
}

/**
 * These flags only make sense for a job that processes whole files and then ends. So they conflict
 * with --append and --follow, which handle a stream of data that may never end.
 */
export const WHOLE_FILE_FLAGS = [
  ...["force", "skipExisting", "update", "checksum", "delete", "exclude", "excludeFrom"],
  ...["dryRun", "preserve", "threads", "sparse", "dropSecondSecret", "hideNames"],
];

const repeated = (value: string, earlier: string[] = []) => [...earlier, value];

export function outputOptions(output: Option): Option[] {
  return [
    output,
    new Option("-f, --force", "replace an output that exists"),
    new Option("--skip-existing", "leave outputs that exist, to resume").conflicts("force"),
    new Option("-u, --update", "do only the inputs that are new or changed").conflicts(
      "skipExisting",
    ),
    new Option("--checksum", "with --update: compare contents, and not times"),
    new Option("--delete", "with --update: delete the outputs whose source has gone"),
    new Option("--exclude <pattern>", "leave out what this .gitignore pattern matches").argParser(
      repeated,
    ),
    new Option("--exclude-from <file>", "read such patterns from a file").argParser(repeated),
    new Option("-n, --dry-run", "print what would be written and deleted, and change nothing"),
    new Option("--preserve", "carry over times and permissions"),
    threadsOption(),
  ];
}

export function jsonOption(): Option {
  return new Option("--json", "print JSON");
}

export function contextOption(flag: string, description: string): Option {
  return new Option(`${flag} <text>`, description).argParser(parseContext);
}

export function numberOption(flag: string, description: string): Option {
  return new Option(`${flag} <n>`, description).argParser(wholeNumber(flag));
}

function parseRecoveryKeyFile(path: string, earlier: string | undefined): string {
  if (earlier === undefined) return path;
  throw new UsageError("--recovery-key-file can be given once: a file has room for two secrets.");
}

function parseHex(text: string): Buffer {
  if (!/^([0-9a-f]{2})+$/i.test(text)) throw new UsageError("--nonce takes pairs of hex digits.");
  return Buffer.from(text, "hex");
}
