import { readFileSync } from "node:fs";
import { join } from "node:path";
import { buildSync } from "esbuild";
import { chromium } from "playwright-core";
import puppeteer from "puppeteer-core";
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

/** The machine's own Firefox, which resolves no host name. It keeps its files in `home`. */
export async function launchFirefox(home, preferences) {
  return puppeteer.launch({
    browser: "firefox",
    executablePath: (await succeed("which", ["firefox-esr"])).stdout.trim(),
    // Without the second variable, a release build ignores `services.settings.server`.
    env: { ...process.env, HOME: home, MOZ_REMOTE_SETTINGS_DEVTOOLS: "1" },
    extraPrefsFirefox: { ...NO_BACKGROUND_NETWORKING, ...preferences },
  });
}

/** The worker of docs/browser.md, and its page's script, whose exports are in the global `docs`. */
export function browserRecipe() {
  const text = readFileSync(join(ROOT, "docs/browser.md"), "utf8");
  const [worker, ...page] = Array.from(
    text.matchAll(/^```js browser\n([^]*?)^```/gm),
    ([, code]) => code,
  );
  return { worker: bundled(worker), script: bundled(page.join("\n"), { globalName: "docs" }) };
}
