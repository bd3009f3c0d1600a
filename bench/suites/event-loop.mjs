import assert from "node:assert/strict";
import { rmSync } from "node:fs";
import { encryptFile, verifyFile } from "../../dist/index.js";
import { assertSameContent, figure, inTurn, key, probe, report } from "../common.mjs";

export default async function eventLoop() {
  await encryptFile("plain-1", "sealed", { key });
  const job = (name, source, check) => [
    name,
    async () => {
      if (name === "write") await encryptFile("plain-1", "output", { key });
      const figures = probe("job", name, source, "output");
      await check?.();
      rmSync("output", { force: true });
      return figures;
    },
  ];
  const isSealed = async () => assert((await verifyFile("output", { key })).ok);
  const isPlain = () => assertSameContent("plain-1", "output");
  const results = await inTurn(
    Object.fromEntries([
      ...["encryptFile", "createEncryptStream", "write", "setLength"].map((name) =>
        job(name, "plain-1", isSealed),
      ),
      ...["decryptFile", "decryptFile on one thread", "asReadStream"].map((name) =>
        job(name, "sealed", isPlain),
      ),
      ...["verifyFile", "decrypt", "readAt", "read"].map((name) => job(name, "sealed")),
      job("convertFile", "sealed", isSealed),
      job("encrypt", "plain-1"),
    ]),
    1,
  );
  rmSync("sealed");
  const worst = (of) =>
    Object.entries(results)
      .map(([name, each]) => [each[of], name])
      .sort(([a], [b]) => b - a)[0];
  const [[p99, slowest], [longest, staller]] = [worst("p99"), worst("longest")];
  report(
    "Event-loop delay at 1 GiB, worst call",
    `p99 ${figure(p99)} ms (\`${slowest}\`), longest ${figure(longest)} ms (\`${staller}\`)`,
  );
}
