// The suites that measure `seekcrypt/web` in Chromium share this page and its server.
import { fork } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { buildSync } from "esbuild";
import { figure, GiB, here, key, median, report, RUNS } from "../common.mjs";
import { figuresOf } from "./chromium.cjs";

/** Reads the stream that `open` gives to its end. It uses nothing outside it, so a page can run it. */
export async function drain(open, leastBytes) {
  const started = performance.now();
  const reader = (await open()).getReader();
  let bytes = 0;
  for (let piece; (piece = (await reader.read()).value);) bytes += piece.length;
  if (bytes < leastBytes) throw new Error(`The stream ended after ${bytes} bytes.`);
  return { speed: bytes / 1000 / (performance.now() - started) };
}

/** Serves the current folder while `task` runs, and gives it the server's origin. */
export async function withServer(task) {
  const server = fork(here("contenders/server.mjs"), ["send"]);
  try {
    return await task(`http://127.0.0.1:${(await once(server, "message"))[0]}`);
  } finally {
    server.kill();
  }
}

/**
 * Runs the contenders in turn in one page, and returns the median speed of each in MB/s. Each is the
 * text of an expression that gives a stream of 1 GiB, and may use `web`, `age` and `key`. The first
 * contender is ours. `quarter` does a quarter of its work, and runs first, to show how memory grows.
 */
export async function inChromium(origin, quarter, contenders) {
  const names = Object.keys(contenders);
  const step = (open, size) =>
    `console.log("figure " + (await drain(async () => ${open}, ${size})).speed);`;
  const round = names.map((name) => step(contenders[name], GiB)).join("\n");
  const contents = `import * as web from "../dist/esm/web/index.js";
    import * as age from "age-encryption";
    const [key, drain] = [Uint8Array.of(${[...key]}), ${drain}];
    ${step(quarter, GiB / 4)}
    for (let run = 0; run < ${RUNS}; run++) { ${round} }`;
  buildSync({
    stdin: { contents, resolveDir: here(".") },
    outfile: "web.js",
    bundle: true,
    format: "esm",
  });
  writeFileSync("web.html", '<script type="module" src="web.js"></script>');
  const [small, ...figures] = await figuresOf(`${origin}/web.html`, 1 + RUNS * names.length);
  const speedOf = (i) =>
    median(figures.filter((_, at) => at % names.length === i).map(({ value }) => value));
  return {
    speeds: Object.fromEntries(names.map((name, i) => [name, speedOf(i)])),
    reportMemory: (work) =>
      report(
        `Chromium's largest process in ${work}`,
        `${figure(figures[0].memory / 1e6)} MB`,
        `at 256 MiB, ${figure(small.memory / 1e6)}`,
        figures[0].memory / small.memory,
      ),
  };
}
