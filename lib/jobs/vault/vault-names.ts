import { Lru } from "../../common/lru.js";
import { unsupported } from "../../common/errors.js";
import { quoted } from "../../common/text/quoting.js";
import { decodeName, realPathOf, systemPath } from "../../store/file-names.js";
import { conflictName, shortHashOf, StandInName } from "../folders/names.js";
import type { EntryKind, Names, PlainEntry } from "../folders/names.js";
import { isReservedName } from "./layout.js";
import { MAX_NAME_SIZE, needsNameFile } from "./name-cipher.js";
import type { NameCipher, SealedName } from "./name-cipher.js";
import { readNameFile, writeNameFiles } from "./name-files.js";

/**
 * How many encrypted names are cached. A job asks for each name several times, and a server asks
 * for the same few names over and over.
 */
const REMEMBERED_NAMES = 16_384;
/** Matches a part of a path, in a message, that has the shape of a stored name. */
const STORED_PART = /(?<![^\s/\\"'])[a-z2-7]{26,128}(\.enc)?(?=$|[/\\"')]|[,:.](?:$|[\s)]))/gi;

/** Converts between the plain names of one vault's entries and their encrypted names on disk. */
export class VaultNames implements Names {
  readonly areHidden = true;
  readonly #sealed = new Lru<string, SealedName>(REMEMBERED_NAMES);
  /**
   * The content of the `.name` files that a dry run would have written, by their tags. They are
   * needed to show plain names in the dry run's report.
   */
  readonly #unwritten = new Map<string, Buffer>();

  /**
   * @param ciphers One for each name key. A vault that may be written has exactly one, and a vault
   *   whose key files are lost has none.
   * @param writing `mode` has the permissions of new `.name` files. A dry run writes none.
   */
  constructor(
    readonly root: string,
    private readonly ciphers: readonly NameCipher[],
    private readonly writing: { mode?: number | undefined; dryRun?: boolean | undefined } = {},
  ) {}

  isReserved(name: string, folder: string): boolean {
    return isReservedName(name) && realPathOf(folder) === realPathOf(this.root);
  }

  /** Whether the name starts with a stored name of this vault. */
  decodes(stored: string, kind: EntryKind): boolean {
    return this.#open(stored, kind) !== undefined;
  }

  toPlain(stored: string, kind: EntryKind): string {
    const opened = this.#open(stored, kind);
    if (opened && !opened.isConflict) {
      const plain = decodeName(opened.name);
      // An update will next encrypt this same name, so the result is cached now to save that work.
      if (this.ciphers.length === 1) this.#sealed.set(plain, opened.sealedName);
      return plain;
    }
    if (opened) {
      const name = conflictName(decodeName(opened.name), stored);
      throw new StandInName(name, "It is a conflicting copy, as a sync program makes them.");
    }
    const reason =
      this.ciphers.length === 0
        ? "Its name is lost, because the vault has no key file that opens."
        : "Its name does not decode. It was renamed or put here by hand, or its .name file is missing.";
    throw new StandInName(`undecoded-${shortHashOf(stored)}`, reason);
  }

  toStored(plain: string, kind: EntryKind): string {
    return this.#seal(plain).stored[kind];
  }

  /**
   * Returns every name on the disk that a plain name may have: one for each of the vault's keys.
   */
  spellingsOf(plain: string, kind: EntryKind): string[] {
    if (this.ciphers.length === 1) return [this.#sealIfValid(plain)?.stored[kind] ?? []].flat();
    return this.ciphers.flatMap((cipher) => cipher.seal(bytesOf(plain))?.stored[kind] ?? []);
  }

  async prepare(entries: PlainEntry[]): Promise<void> {
    const due = entries.flatMap(({ name, kind }) => {
      return needsNameFile(bytesOf(name), kind) ? [this.#seal(name)] : [];
    });
    if (this.writing.dryRun) for (const { tag, sealed } of due) this.#unwritten.set(tag, sealed);
    else await writeNameFiles(this.root, due, this.writing.mode);
  }

  /** A path or a message, with the plain name in place of each stored name that decodes. */
  reveal(text: string): string {
    return text.replace(STORED_PART, (stored, suffix?: string) => {
      const opened = this.#open(stored, suffix ? "file" : "folder");
      return opened ? decodeName(opened.name) : stored;
    });
  }

  #open(stored: string, kind: EntryKind) {
    for (const cipher of this.ciphers) {
      const opened = cipher.open(
        stored,
        kind,
        (tag) => this.#unwritten.get(tag) ?? readNameFile(this.root, tag),
      );
      if (opened) return opened;
    }
    return undefined;
  }

  #seal(plain: string): SealedName {
    const sealed = this.#sealIfValid(plain);
    if (sealed) return sealed;
    throw unsupported(
      `${quoted(plain)} cannot be a name in a vault, which takes 1 to ${MAX_NAME_SIZE} bytes ` +
        'without a "/" or a zero byte.',
    );
  }

  #sealIfValid(plain: string): SealedName | undefined {
    const known = this.#sealed.get(plain);
    const sealed = known ?? this.ciphers[0]?.seal(bytesOf(plain));
    if (sealed && !known) this.#sealed.set(plain, sealed);
    return sealed;
  }
}

function bytesOf(name: string): Buffer {
  const path = systemPath(name);
  return typeof path === "string" ? Buffer.from(path) : path;
}
