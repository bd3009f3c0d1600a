import { readFileSync } from "node:fs";
import { join } from "node:path";
import { buildSync } from "esbuild";
import { chromium } from "playwright-core";
import puppeteer from "puppeteer-core";
import { succeed } from "./command";
import { ROOT } from "./data";

/** Starts the machine's own Chromium, which can reach nothing but loopback. */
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

/** Bundles a script with the built package, as a user's bundler would. */
export function bundled(contents, options = {}) {
  const stdin = { contents, resolveDir: ROOT };
  return buildSync({ stdin, bundle: true, write: false, ...options }).outputFiles[0].text;
}

/** Firefox contacts its maker's services unless these are set. */
const NO_BACKGROUND_NETWORKING = {
  "network.dns.disabled": true,
  "network.trr.mode": 5,
  "network.proxy.type": 0,
  "network.captive-portal-service.enabled": false,
  "network.connectivity-service.enabled": false,
  "app.normandy.enabled": false,
  "browser.region.network.url": "",
  "browser.safebrowsing.downloads.remote.enabled": false,
  "datareporting.policy.dataSubmissionEnabled": false,
  "dom.push.connection.enabled": false,
  "extensions.update.enabled": false,
  "media.gmp-manager.updateEnabled": false,
  "services.settings.server": "data:,#remote-settings-dummy/v1",
};

/** Starts the machine's own Firefox, which resolves no host name. It keeps its files in `home`. */
export async function launchFirefox(home, preferences) {
  return puppeteer.launch({
    browser: "firefox",
    executablePath: (await succeed("which", ["firefox-esr"])).stdout.trim(),
    // Without the second variable, a release build ignores `services.settings.server`.
    env: { ...process.env, HOME: home, MOZ_REMOTE_SETTINGS_DEVTOOLS: "1" },
    extraPrefsFirefox: { ...NO_BACKGROUND_NETWORKING, ...preferences },
  });
}

/** Bundles the worker and the page script of docs/browser.md. The script's exports go in `docs`. */
export function browserRecipe() {
  const text = readFileSync(join(ROOT, "docs/browser.md"), "utf8");
  const [worker, ...page] = Array.from(
    text.matchAll(/^```js browser\n([^]*?)^```/gm),
    ([, code]) => code,
  );
  return { worker: bundled(worker), script: bundled(page.join("\n"), { globalName: "docs" }) };
}

/** Lists each browser's name, with a function that starts it. Firefox keeps its files in `home`. */
export const BROWSERS = [
  ["Chromium", () => launchChromium()],
  ["Firefox", (home) => launchFirefox(home, {})],
];

/** Picks a file in the page's file input, whether Playwright or Puppeteer drives that page. */
export async function pickFile(page, path) {
  const input = await page.$("input[type=file]");
  await (input.setInputFiles ? input.setInputFiles(path) : input.uploadFile(path));
}
