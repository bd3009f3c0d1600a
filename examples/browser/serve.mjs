// Encrypts the video that you name, or a sample, and puts it on a plain static server with a page
// that plays it. The server sends ciphertext only: the key travels in the link, after the "#".
import { once } from "node:events";
import { copyFileSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import express from "express";
import { encryptFile, exportFileKey, generateKey } from "seekcrypt";

const here = (name) => fileURLToPath(new URL(name, import.meta.url));
// `npm run` changes folder, and says where it was called.
const video = resolve(process.env.INIT_CWD ?? "", process.argv[2] ?? here("sample.webm"));
const site = mkdtempSync(join(tmpdir(), "seekcrypt-site-"));
process.on("exit", () => rmSync(site, { recursive: true }));
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => process.exit());

const [encrypted, key] = [join(site, "video.enc"), generateKey()];
await encryptFile(video, encrypted, { key }).catch((error) => {
  console.error(error.message);
  process.exit(1);
});
const fileKey = await exportFileKey(encrypted, { key });
for (const name of ["index.html", "page.js"]) copyFileSync(here(name), join(site, name));
await build({ entryPoints: [here("worker.js")], outdir: site, bundle: true });

const server = express()
  .use(express.static(site))
  .listen(process.env.PORT ?? 0, "127.0.0.1");
await once(server, "listening");
console.log(`Serving the static files in ${site}`);
console.log(`Open http://127.0.0.1:${server.address().port}/#${fileKey.toString("hex")}`);
