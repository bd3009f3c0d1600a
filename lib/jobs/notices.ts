import { StreamError } from "../common/errors.js";
import { warnOnce } from "../common/warnings.js";

/** A file that was not done, or not as it was asked for, and why. */
export interface Problem {
  path: string;
  error: Error;
}

/** Something amiss that made no file fail. */
export interface Warning {
  path: string;
  message: string;
}

/** What a job did to one target, or in a dry run, what it would do. */
export interface FileResult {
  change: "write" | "addRecoveryKey" | "setAttributes" | "none";
  /** The target counts as up to date already. At most its permissions and time were set. */
  wasUpToDate: boolean;
  notices: Notice[];
}

/** A problem that makes the job fail, although the file itself was written. */
export class Shortfall extends StreamError {
  constructor(message: string) {
    super("ERR_UNSUPPORTED", message);
  }
}

const GIVE_OR_DROP =
  "Update with --recovery-key-file (recoveryKey) to add it. " +
  "To do without it on purpose, use --drop-second-secret (dropSecondSecret).";

/**
 * Both the library and the command print these texts, so each names the flag and also the option.
 */
const MESSAGES = {
  lostSecondSecret: `The file that was here had a second secret, and the new one lacks it. ${GIVE_OR_DROP}`,
  lacksSecondSecret: `Other files here have a second secret, and a new one lacks it. ${GIVE_OR_DROP}`,
  oneSecret: "The source has two secrets, and the new file gets one. Give it a recovery key again.",
  noFreeSlot:
    "The recovery key was not added, because another second secret has its slot. " +
    "To put it in that secret's place, use --drop-second-secret (dropSecondSecret).",
  cannotAddRecoveryKey:
    "The recovery key was not added. The source has gone, and a public key cannot open the file. " +
    "Add it with rekey and the private key.",
  keptTime:
    "The header has changed, but the date was kept, since it is that of the original. A backup " +
    "that goes by size and time will miss the change, so run it once with its checksum option.",
  hardLinks:
    "A hard link elsewhere, as in a snapshot made by cp -al, names the same file. " +
    "Its secrets have changed too.",
  grew:
    "It grew while it was being read, so it was stored up to the length that it had when it was " +
    "opened. The next update takes the rest.",
  notEncrypted: "It is not encrypted, though the files around it are.",
  notOurs:
    "It has no source, but was not deleted, because nothing shows that this job made it. " +
    "Delete it yourself if you do not need it.",
  behindLink:
    "It has no source, but was not deleted, because nothing is deleted through a symbolic link.",
  mayBeRenamed:
    "It has no source, but was not deleted, because it may be the only copy of a source that " +
    "could not be taken.",
  unfinished:
    "This is another run's unfinished output, which may hold plaintext. If that run has ended, " +
    "delete it.",
};

/** Something that the user must be told about a file. Many files may share one. */
export type Notice = keyof typeof MESSAGES;

/** These make a job fail. The other notices are warnings. */
const SHORTFALLS: Notice[] = ["lostSecondSecret", "noFreeSlot"];
/** A message names this many files, and counts the rest. */
const MAX_NAMED = 5;

/** Gathers the notices of a job, so that each is said once however many files it applies to. */
export class Notices {
  readonly #paths = new Map<Notice, string[]>();

  add(path: string, ...notices: Notice[]): void {
    for (const notice of notices) {
      const paths = this.#paths.get(notice) ?? [];
      paths.push(path);
      this.#paths.set(notice, paths);
    }
  }

  problems(): Problem[] {
    return this.#summaries()
      .filter(({ notice }) => SHORTFALLS.includes(notice))
      .map(({ path, message }) => ({ path, error: new Shortfall(message) }));
  }

  warnings(): Warning[] {
    return this.#summaries()
      .filter(({ notice }) => !SHORTFALLS.includes(notice))
      .map(({ path, message }) => ({ path, message }));
  }

  #summaries() {
    return Array.from(this.#paths, ([notice, paths]) => {
      const [path = "", ...others] = paths.sort();
      if (others.length === 0) return { notice, path, message: MESSAGES[notice] };
      const named = others.slice(0, MAX_NAMED - 1).join(", ");
      const unnamed = paths.length > MAX_NAMED ? `, and ${paths.length - MAX_NAMED} more` : "";
      const scope = `(This is about ${paths.length} files. The others are ${named}${unnamed}.)`;
      return { notice, path, message: `${scope} ${MESSAGES[notice]}` };
    });
  }
}

/**
 * Emits the notices as process warnings, for a caller that gets no report. Each is emitted only
 * once in a process.
 */
export function warnOfNotices(notices: Notice[]): void {
  for (const notice of notices) {
    const code = notice.replace(/[A-Z]/g, "_$&").toUpperCase();
    warnOnce(`SEEKCRYPT_${code}`, MESSAGES[notice]);
  }
}
