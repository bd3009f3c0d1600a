import assert from "node:assert/strict";
import { fork } from "node:child_process";
import { once } from "node:events";
import { rmSync, writeFileSync } from "node:fs";
import { buildSync } from "esbuild";
import { AesStream, encryptFile, HttpStream } from "../../dist/index.js";
import { openSealed } from "../../dist/web/index.js";
import { figure, GiB, here, inTurn, key, report, times } from "../common.mjs";
import { figuresOf } from "../contenders/chromium.cjs";

/** Reads the stream that `open` gives to its end. It uses nothing outside it, so a page can run it. */
async function drain(open) {
  const started = performance.now();
  const reader = (await open()).getReader();
  let bytes = 0;
  for (let piece; (piece = (await reader.read()).value);) bytes += piece.length;
  return { bytes, speed: bytes / 1000 / (performance.now() - started) };
}

/** In a new browser each time, so that its peak memory is that of one read. */
async function inChromium(origin, open) {
  const script = `const { bytes, speed } = await (${drain})(async () => ${open});
    for (const value of [bytes, speed]) console.log("figure " + value);`;
  writeFileSync(
    "web.html",
    `<script src="web.js"></script><script type="module">${script}</script>`,
  );
  const [bytes, speed] = await figuresOf(`${origin}/web.html`, 2);
  return { bytes: bytes.value, speed: speed.value, megabytes: speed.memory / 1e6 };
}

export default async function web() {
  await encryptFile("plain-1", "sealed", { key });
  buildSync({
    entryPoints: [here("../dist/esm/web/index.js")],
    outfile: "web.js",
    bundle: true,
    globalName: "web",
  });
  const server = fork(here("contenders/server.mjs"), ["send"]);
  try {
    const origin = `http://127.0.0.1:${(await once(server, "message"))[0]}`;
    const url = `${origin}/sealed`;
    const opened = `(await web.openSealed("sealed", { key: Uint8Array.of(${[...key]}) }))`;
    const results = await inTurn({
      node: () =>
        drain(async () =>
          (await AesStream.open(await HttpStream.open(url), { key })).asWebStream(),
        ),
      webInNode: () => drain(async () => (await openSealed(url, { key })).stream()),
      whole: () => inChromium(origin, `${opened}.stream()`),
      quarter: () => inChromium(origin, `${opened}.stream({ end: ${GiB / 4 - 1} })`),
      plain: () => inChromium(origin, '(await fetch("plain-1")).body'),
    });
    const { node, webInNode, whole, quarter, plain } = results;
    for (const { bytes } of [node, webInNode, whole, plain]) assert.equal(bytes, GiB);
    const row = (where, ours, name, { speed }) =>
      report(
        `\`openSealed\`, 1 GiB by URL, in ${where}`,
        `${figure(ours.speed)} MB/s`,
        `${name}, ${figure(speed)}`,
        [times(ours.speed / speed)],
      );
    row("Node", webInNode, "the Node reader", node);
    row("Chromium", whole, "the Node reader", node);
    row("Chromium", whole, "`fetch` of plaintext", plain);
    report(
      "Chromium's largest process in that read",
      `${figure(whole.megabytes)} MB`,
      `at 256 MiB, ${figure(quarter.megabytes)}`,
      [times(whole.megabytes / quarter.megabytes)],
    );
  } finally {
    server.kill();
    rmSync("sealed");
  }
}
