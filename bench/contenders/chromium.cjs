// Chromium with no DevTools attached, which would keep a copy of every answer that a page fetches.
const { spawn } = require("node:child_process");
const { once } = require("node:events");
const { mkdtempSync, readdirSync, readFileSync, rmSync } = require("node:fs");
const { tmpdir } = require("node:os");
const { join } = require("node:path");
const { createInterface } = require("node:readline");

const FLAGS = [
  ...["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--enable-logging=stderr"],
  ...["--disable-background-networking", "--disable-component-update", "--disable-sync"],
  "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
  ...(process.getuid() === 0 ? ["--no-sandbox"] : []),
];

/** The most bytes that any one process of the group has held. */
function peakMemoryOf(group) {
  const peaks = readdirSync("/proc").map((pid) => {
    try {
      if (readFileSync(`/proc/${pid}/stat`, "utf8").match(/\) \w \d+ (\d+)/)[1] !== `${group}`)
        return 0;
      return /VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1] * 1024;
    } catch {
      // It is no process, or has ended.
      return 0;
    }
  });
  return Math.max(...peaks);
}

/** Opens a page, and gathers so many logs of the form `figure 12`, each with the peak memory by then. */
exports.figuresOf = async function (url, count) {
  const profile = mkdtempSync(join(tmpdir(), "seekcrypt-chromium-"));
  const options = { detached: true, stdio: ["ignore", "ignore", "pipe"] };
  const browser = spawn("chromium", [...FLAGS, `--user-data-dir=${profile}`, url], options);
  await once(browser, "spawn");
  const closed = once(browser, "close");
  const kill = () => browser.exitCode === null && process.kill(-browser.pid, "SIGKILL");
  process.once("exit", kill);
  const figures = [];
  // Sampled as well, since a process may end, or reset its own peak.
  let peak = 0;
  const sample = () => (peak = Math.max(peak, peakMemoryOf(browser.pid)));
  const sampler = setInterval(sample, 1000);
  try {
    for await (const line of createInterface(browser.stderr)) {
      if (/CONSOLE.*Uncaught/.test(line)) throw new Error(line);
      const value = /"figure ([\d.]+)"/.exec(line)?.[1];
      if (value) figures.push({ value: Number(value), memory: sample() });
      if (figures.length === count) return figures;
    }
    throw new Error("Chromium ended early.");
  } finally {
    clearInterval(sampler);
    process.off("exit", kill);
    kill();
    browser.stderr.resume();
    await closed;
    rmSync(profile, { recursive: true, maxRetries: 5 });
  }
};
