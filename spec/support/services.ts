import { setTimeout as sleep } from "node:timers/promises";
import { start } from "./command";
import { installFromConda, SETUP_TIME_LIMIT } from "./conda";
import { useFolder } from "./files";
import { freePort } from "./http";

/**
 * Runs a server from conda-forge for the tests of one `describe`. `configure` gets the server's
 * folder, and resolves to its arguments and to a function that resolves once it can be used.
 */
function useServer(packageSpec, program, configure) {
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

/** A Vault dev server on 127.0.0.1, with the transit engine. `post` calls its API as root. */
export function useVault() {
  const vault = {
    address: "",
    token: "test-token",
    async post(path, body = {}) {
      const response = await fetch(`${vault.address}/v1/${path}`, {
        method: "POST",
        headers: { "X-Vault-Token": vault.token },
        body: JSON.stringify(body),
      });
      const text = await response.text();
      if (!response.ok) throw new Error(`${path}: ${response.status} ${text}`);
    },
  };
  useServer("vault=2.0", "vault", async () => {
    const host = `127.0.0.1:${await freePort()}`;
    vault.address = `http://${host}`;
    const dev = ["-dev", "-dev-no-store-token", `-dev-root-token-id=${vault.token}`];
    return {
      args: ["server", ...dev, `-dev-listen-address=${host}`],
      probe: () => vault.post("sys/mounts/transit", { type: "transit" }),
    };
  });
  return vault;
}
