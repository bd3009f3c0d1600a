import { decrypt } from "../../lib";
import { KEYS, NIGHTLY, useNightly } from "./nightly";
import { sealName, VAULT_CONTEXT } from "./vault-reference";

export const HIDE = `${NIGHTLY} --hide-names`;
export const KEY_FILES = ["v/vault.seekcrypt", "v/vault.seekcrypt-copy"];
export const LONG = `${"long-".repeat(20)}name.txt`;
export const SOURCES = ["divorce.pdf", LONG, "taxes/2025.pdf", "taxes/receipts/café.jpg"];

/** As `useNightly`, with some files in the source, and with ways to look inside the vault `v`. */
export function useVault() {
  const nightly = useNightly();
  const { put, read, list } = nightly;
  beforeEach(() => SOURCES.forEach((name) => put(`d/${name}`, name)));
  const nameKey = async (keyFile = KEY_FILES[0], key = KEYS.k) =>
    (await decrypt(read(keyFile), { key, context: VAULT_CONTEXT })).subarray(1);
  return {
    ...nightly,
    nameKey,

    /** The stored path of a plain one. A folder's ends in a slash. */
    async stored(plain) {
      const key = await nameKey();
      const names = plain.split("/");
      const parts = names.filter(Boolean).map((name, i) => {
        const { file, folder } = sealName(key, name);
        return i === names.length - 1 ? file : folder;
      });
      return ["v", ...parts].join("/");
    },

    /** The content of each file below a folder, by its path there. */
    contents: (root) =>
      Object.fromEntries(
        list(root).flatMap((name) => {
          try {
            return [[name, read(`${root}/${name}`).toString()]];
          } catch {
            return [];
          }
        }),
      ),
  };
}
