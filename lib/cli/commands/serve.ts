import { once as nextEvent } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { Exit, explain, UsageError } from "../failure.js";
import { isFolder, locateInput } from "../operands/inputs.js";
import { readSecrets } from "../secrets/read-secrets.js";
import type { CipherFlags } from "../secrets/read-secrets.js";
import { complain, print, tell, warnOf } from "../terminal.js";
import { once, Vaults } from "../vaults.js";
import { checkSecret } from "../viewer/secret-check.js";
import { createViewer } from "../viewer/viewer.js";

const MAX_PORT = 65_535;
const LOOPBACK = /^(127\.|::1$|::ffff:127\.)/;
/** Maps each "listen on all addresses" address to the loopback address to print in the URL. */
const WILDCARDS: Record<string, string> = { "0.0.0.0": "127.0.0.1", "::": "::1" };

export async function serve(
  root: string,
  flags: CipherFlags & { port: number; host: string; threads?: number },
): Promise<number> {
  // Node takes an empty host, as from an unset variable, to mean every address.
  if (flags.host === "") throw new UsageError("--host must not be empty.");
  if (flags.port > MAX_PORT) throw new UsageError(`--port must be at most ${MAX_PORT}.`);
  const secrets = once(async () => (await readSecrets(flags)).options);
  const vaults = (flags.format ?? "sealed") === "sealed" ? Vaults.openedBy(secrets) : undefined;
  const { path, vault } = await locateInput(root, vaults);
  if (!(await isFolder(path))) throw new UsageError("serve takes a folder of .enc files.");
  const options = await secrets();
  vault?.warnings.forEach(warnOf);
  // For a vault the secret needs no check, because `locateInput` has already opened it.
  const warning = vault ? undefined : await checkSecret(root, options);
  if (warning) complain(`warning: ${warning}`);
  const { token, handler } = createViewer(
    root,
    { ...options, threads: flags.threads },
    (error, path) => complain(explain(error, path)),
  );
  const server = createServer(handler).listen(flags.port, flags.host);
  await nextEvent(server, "listening");

  const { address, port } = server.address() as AddressInfo;
  const host = WILDCARDS[address] ?? address;
  if (!LOOPBACK.test(address)) {
    complain(
      "warning: this is plain HTTP. Others on the network can see the URL and the plaintext.",
    );
  }
  tell(`Serving ${root} to whoever has this URL. Ctrl-C stops.`);
  print(`http://${host.includes(":") ? `[${host}]` : host}:${port}/${token}/`);
  await nextEvent(server, "close");
  return Exit.ok;
}
