import { execFileSync } from "node:child_process";
import { createReadStream, rmSync } from "node:fs";
import { generateIdentity, identityToRecipient } from "age-encryption";
import { encryptFile } from "../../dist/index.js";
import { figure, GiB, key, report } from "../common.mjs";
import { inChromium, withServer } from "../contenders/web-page.mjs";

export default async function webDecrypt() {
  const identity = await generateIdentity();
  execFileSync("age", ["-r", await identityToRecipient(identity), "-o", "aged", "plain-1"]);
  await encryptFile("plain-1", "sealed", { key });
  await encryptFile(createReadStream("plain-1", { end: GiB / 4 - 1 }), "quarter", { key });
  const body = (name) => `(await fetch("${name}", { cache: "no-store" })).body`;
  const ours = (name) => `${body(name)}.pipeThrough(web.createDecryptStream({ key }))`;
  const { speeds, reportMemory } = await withServer((origin) =>
    inChromium(origin, ours("quarter"), {
      ours: ours("sealed"),
      age: `{
        const decrypter = new age.Decrypter();
        decrypter.addIdentity("${identity}");
        return decrypter.decrypt(${body("aged")});
      }`,
    }),
  ).finally(() => ["aged", "sealed", "quarter"].forEach((name) => rmSync(name)));
  report(
    "`createDecryptStream`, 1 GiB from `fetch`, in Chromium",
    `${figure(speeds.ours)} MB/s`,
    `age-encryption, ${figure(speeds.age)}`,
    speeds.ours / speeds.age,
  );
  reportMemory("that decryption");
}
