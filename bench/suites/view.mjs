import { rmSync } from "node:fs";
import { encryptedView, encryptFile } from "../../dist/index.js";
import { figure, GiB, inTurn, key, report } from "../common.mjs";
import { drain } from "../contenders/web-page.mjs";

export default async function view() {
  const { ours, file } = await inTurn({
    ours: () => drain(async () => (await encryptedView("plain-1", { key })).stream(), GiB),
    async file() {
      const started = performance.now();
      await encryptFile("plain-1", "sealed", { key, threads: 1 });
      const speed = GiB / 1000 / (performance.now() - started);
      rmSync("sealed");
      return { speed };
    },
  });
  report(
    "`encryptedView`, 1 GiB in order",
    `${figure(ours.speed)} MB/s`,
    `\`encryptFile\` on one thread, ${figure(file.speed)}`,
    ours.speed / file.speed,
  );
}
