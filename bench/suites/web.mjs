import { rmSync } from "node:fs";
import { AesStream, encryptFile, HttpStream } from "../../dist/index.js";
import { openSealed } from "../../dist/web/index.js";
import { figure, GiB, inTurn, key, report } from "../common.mjs";
import { drain, inChromium, withServer } from "../contenders/web-page.mjs";

export default async function web() {
  await encryptFile("plain-1", "sealed", { key });
  await withServer(async (origin) => {
    const url = `${origin}/sealed`;
    const { node, webInNode } = await inTurn({
      node: () =>
        drain(
          async () =>
            (await AesStream.open(await HttpStream.open(url), { key })).asWebStream({
              end: GiB / 4 - 1,
            }),
          GiB / 4,
        ),
      webInNode: () =>
        drain(async () => (await openSealed(url, { key })).stream({ end: GiB / 4 - 1 }), GiB / 4),
    });
    report(
      "`openSealed`, 256 MiB by URL, in Node",
      `${figure(webInNode.speed)} MB/s`,
      `the Node reader, ${figure(node.speed)}`,
      webInNode.speed / node.speed,
    );

    const opened = '(await web.openSealed("sealed", { key }))';
    const { speeds, reportMemory } = await inChromium(
      origin,
      `${opened}.stream({ end: ${GiB / 4 - 1} })`,
      {
        ours: `${opened}.stream()`,
        plain: '(await fetch("plain-1", { cache: "no-store" })).body',
      },
    );
    report(
      "`openSealed`, 1 GiB by URL, in Chromium",
      `${figure(speeds.ours)} MB/s`,
      `\`fetch\` of plaintext, ${figure(speeds.plain)}`,
      speeds.ours / speeds.plain,
    );
    reportMemory("that read");
  }).finally(() => rmSync("sealed"));
}
