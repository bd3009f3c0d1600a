import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { Exit, explain, UsageError } from "../failure.js";
import { isFolder } from "../operands/inputs.js";
import { readSecrets } from "../secrets/read-secrets.js";
import type { CipherFlags } from "../secrets/read-secrets.js";
import { complain, print, tell } from "../terminal.js";
import { checkSecret } from "../viewer/secret-check.js";
import { createViewer } from "../viewer/viewer.js";

const MAX_PORT = 65_535;
const LOOPBACK = /^(127\.|::1$|::ffff:127\.)/;
/** Where a browser on this machine finds a server that listens on every address. */
const WILDCARDS: Record<string, string> = { "0.0.0.0": "127.0.0.1", "::": "::1" };

export async function serve(
  root: string,
  flags: CipherFlags & { port: number; host: string; threads?: number },
): Promise<number> {
  if (!(await isFolder(root))) throw new UsageError("serve takes a folder of .enc files.");
  // Node takes an empty host, as from an unset variable, to mean every address.
  if (flags.host === "") throw new UsageError("--host must not be empty.");
  if (flags.port > MAX_PORT) throw new UsageError(`--port must be at most ${MAX_PORT}.`);
  const { options } = await readSecrets(flags);
  const warning = await checkSecret(root, options);
  if (warning) complain(`warning: ${warning}`);
  const { token, handler } = createViewer(
    root,
    { ...options, threads: flags.threads },
    (error, path) => complain(explain(error, path)),
  );
  const server = createServer(handler).listen(flags.port, flags.host);
  await once(server, "listening");

  const { address, port } = server.address() as AddressInfo;
  const host = WILDCARDS[address] ?? address;
  if (!LOOPBACK.test(address)) {
    complain(
      "warning: this is plain HTTP. Others on the network can see the URL and the plaintext.",
    );
  }
  tell(`Serving ${root} to whoever has this URL. Ctrl-C stops.`);
  print(`http://${host.includes(":") ? `[${host}]` : host}:${port}/${token}/`);
  await once(server, "close");
  return Exit.ok;
}
