import { succeed } from "./command";

/** The time that a test's setup gets, if it downloads programs. */
export const SETUP_TIME_LIMIT = 600_000;

/**
 * Installs a package such as "vault=2.0" from conda-forge into `folder`, which must not exist.
 * The flags are micromamba's.
 */
export async function installFromConda(folder, packageSpec, ...flags) {
  const channel = ["--override-channels", "-c", "conda-forge"];
  await succeed("micromamba", ["create", "-y", "-p", folder, ...channel, ...flags, packageSpec]);
}
