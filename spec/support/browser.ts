import { chromium } from "playwright-core";
import { succeed } from "./command";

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
