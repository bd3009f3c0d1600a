import { buildSync } from "esbuild";
import { chromium } from "playwright-core";
import { succeed } from "./command";
import { ROOT } from "./data";

/** The machine's own Chromium, able to reach nothing but loopback. */
export async function launchChromium() {
  return chromium.launch({
    executablePath: (await succeed("which", ["chromium"])).stdout.trim(),
    args: [
      "--disable-gpu",
      "--disable-quic",
      "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    ],
  });
}

/** A script with the built package in it, as a user's bundler would make it. */
export function bundled(contents, options = {}) {
  const stdin = { contents, resolveDir: ROOT };
  return buildSync({ stdin, bundle: true, write: false, ...options }).outputFiles[0].text;
}
