import { IntegrityError, unsupported, withAdvice } from "../../common/errors.js";
import {
  decryptLencName,
  isEncryptedName,
  lencKeys,
  SETTINGS_NAMES,
  START_SIZE,
  startsEncrypted,
} from "../../formats/legacy/lenc.js";
import { wrongPassword } from "../../formats/legacy/wrong-password.js";
import { settingsFor } from "../../formats/table.js";
import { readStart } from "../../store/sidecar.js";
import { entriesBelow } from "../folders/entry.js";
import type { Entry } from "../folders/entry.js";
import { noTags, restoredName } from "./source.js";
import type { Source, VaultOptions } from "./source.js";

export function lencFolder(root: string, { password, integrity, to }: VaultOptions): Source {
  const { fileKey, nameKey } = lencKeys(password);
  const route = { from: settingsFor({ format: "myaes", key: fileKey, integrity }, false), to };
  const opens = (path: string) => startsEncrypted(fileKey, readStart(path, START_SIZE));

  /**
   * Whether an entry shows that the password is right. An encrypted name is the better test, so the
   * content is tried only if the name is plain: different passwords, such as "abcd" and
   * "abcdabcdabcd", can give the same content key.
   */
  function provesPassword({ name, path }: Entry): boolean {
    if (isEncryptedName(name)) return decryptLencName(nameKey, name) !== undefined;
    try {
      return opens(path);
    } catch {
      // A file that cannot be read proves nothing, and the job will report it.
      return false;
    }
  }

  return {
    root,
    route,
    warnings: () => [noTags()],

    sourceNames: {
      isReserved: (name) => SETTINGS_NAMES.includes(name),
      toPlain: (name, kind) =>
        isEncryptedName(name) ? restoredName(decryptLencName(nameKey, name), kind) : name,
    },

    async checkSource(top) {
      const witnesses = entriesBelow(top).filter(
        ({ name, kind, omitted }) => !omitted && (kind === "file" || isEncryptedName(name)),
      );
      if (witnesses.length === 0 || witnesses.some(provesPassword)) return;
      const message = "The password opens nothing here. It is wrong, or lenc did not encrypt this.";
      throw wrongPassword(password, message);
    },

    async transfer({ name, path }, along) {
      if (opens(path)) return along(route);
      if (isEncryptedName(name)) {
        const error = new IntegrityError("ERR_CORRUPT", "Its start is damaged or cut short.");
        throw withAdvice(error, { hopeless: true });
      }
      throw unsupported("Skipped: lenc did not encrypt it with this password, or it is damaged.");
    },
  };
}
