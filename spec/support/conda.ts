import { setTimeout as sleep } from "node:timers/promises";
import { start, succeed } from "./command";
import { useFolder } from "./files";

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

/**
 * Runs a server from conda-forge for the tests of one `describe`. `configure` gets the server's
 * folder, and resolves to its `args` and to a `probe`, which is repeated until it succeeds.
 */
export function useCondaServer(packageSpec, program, configure) {
  let server;
  // This is registered before the folder, so that the server stops before its folder is removed.
  afterAll(() => (server?.child.kill("SIGKILL"), server?.done));
  const folder = useFolder({ lasting: true });

  beforeAll(async () => {
    await installFromConda(folder.path("conda"), packageSpec);
    const { args, probe } = await configure(folder);
    // `env -i` keeps the settings and credentials of whoever runs the tests from the server.
    const environment = [`HOME=${folder.path()}`, "AWS_EC2_METADATA_DISABLED=true"];
    const command = ["-i", ...environment, folder.path("conda/bin", program), ...args];
    server = start("env", command, { cwd: folder.path() });
    const deadline = Date.now() + 90_000;
    for (;;) {
      try {
        return await probe();
      } catch (cause) {
        if (server.child.exitCode === null && Date.now() < deadline) await sleep(200);
        else {
          server.child.kill("SIGKILL");
          throw new Error(`${program} did not start: ${(await server.done).stderr}`, { cause });
        }
      }
    }
  }, SETUP_TIME_LIMIT);
}
