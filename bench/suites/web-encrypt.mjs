import { figure, GiB, report } from "../common.mjs";
import { inChromium, withServer } from "../contenders/web-page.mjs";

/** Streams one random piece over and over, so that no disk or network is measured. A page runs this. */
function repeated(size) {
  const piece = crypto.getRandomValues(new Uint8Array(65_536));
  let left = size / piece.length;
  return new ReadableStream({
    pull: (controller) => (left-- > 0 ? controller.enqueue(piece) : controller.close()),
  });
}

export default async function webEncrypt() {
  const ours = (size) => `(${repeated})(${size}).pipeThrough(web.createEncryptStream({ key }))`;
  const { speeds, reportMemory } = await withServer((origin) =>
    inChromium(origin, ours(GiB / 4), {
      ours: ours(GiB),
      age: `{
        const encrypter = new age.Encrypter();
        encrypter.addRecipient(await age.identityToRecipient(await age.generateIdentity()));
        return encrypter.encrypt((${repeated})(${GiB}));
      }`,
    }),
  );
  report(
    "`createEncryptStream`, 1 GiB, in Chromium",
    `${figure(speeds.ours)} MB/s`,
    `age-encryption, ${figure(speeds.age)}`,
    speeds.ours / speeds.age,
  );
  reportMemory("that encryption");
}
