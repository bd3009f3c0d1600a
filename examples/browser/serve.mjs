// Serves a page that encrypts a video in the browser, uploads it, and gives a link that plays it.
// It also encrypts the video that you name, or a sample, so that there is one to play at once.
// The server stores and sends ciphertext only: each key travels in a link, after the "#".
import { once } from "node:events";
import { copyFileSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import express from "express";
import { encryptFile, exportFileKey, generateKey } from "seekcrypt";
import { uploadRoutes } from "./uploads.mjs";

const here = (name) => fileURLToPath(new URL(name, import.meta.url));
// `npm run` changes to the package's folder, and puts the folder where it was called in INIT_CWD.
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
for (const name of ["index.html", "style.css"]) copyFileSync(here(name), join(site, name));
await build({ entryPoints: [here("page.js"), here("worker.js")], outdir: site, bundle: true });

function guard(req, res, next) {
  // Another site can point its own name at 127.0.0.1, and its requests then carry that name.
  if (!["127.0.0.1", "localhost"].includes(req.hostname)) return res.sendStatus(403);
  // The page holds keys, so it may run only this server's scripts. An upload never counts as one.
  res.set({
    "content-security-policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "x-content-type-options": "nosniff",
  });
  next();
}

const server = express()
  .use(guard, uploadRoutes(join(site, "shared")), express.static(site))
  .listen(process.env.PORT ?? 0, "127.0.0.1");
await once(server, "listening");
const origin = `http://127.0.0.1:${server.address().port}`;
console.log(`Serving the files in ${site}`);
console.log(`Play a video:   ${origin}/#${fileKey.toString("hex")}`);
console.log(`Share your own: ${origin}/`);
console.log("Uploads are deleted when this server stops.");
