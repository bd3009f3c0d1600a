import { useCondaServer } from "./conda";
import { freePort } from "./http";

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
  useCondaServer("vault=2.0", "vault", async () => {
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
