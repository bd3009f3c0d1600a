import { AesStream, encrypt, HttpStream } from "../../lib";
import { sendRange } from "../../lib/http";
import { key, KiB, MiB, range, seeded, SOAK } from "../support/data";
import { ask, useServers } from "../support/http";
import { originOf } from "./bases";
import { noiseSource } from "./noise";

jest.setTimeout(120_000 * SOAK);

const listen = useServers();

// An HttpStream keeps four windows, which a run of reads grows to 8 MiB each.
it("serves long and short ranges from one HttpStream that is larger than its windows", async () => {
  const plaintext = noiseSource()(36 * MiB);
  const origin = await listen(originOf(await encrypt(plaintext, { key })));
  const stream = await AesStream.open(await HttpStream.open(origin), { key });
  const url = await listen((req, res) => sendRange(req, res, stream, { autoClose: false }));
  const draw = seeded();
  const get = async (start, size) => {
    const { body } = await ask(url, { range: `bytes=${start}-${start + size - 1}` });
    expect(body).toBeBytes(plaintext.subarray(start, start + size));
  };
  const crowd = async () => {
    const near = draw(34 * MiB);
    const read = async (start, size) =>
      expect(await stream.readAt(start, size)).toBeBytes(plaintext.subarray(start, start + size));
    // The first opens a window that the others wait for, so that they all go on in one turn.
    await Promise.all([
      read(near, 22 * 64 * KiB),
      ...range(64).map(() => read(near + draw(20 * 64 * KiB), draw(2) ? 70_000 : 1 + draw(9000))),
    ]);
  };
  for (let round = 0; round < SOAK; round++) {
    await Promise.all([get(0, 18 * MiB), get(18 * MiB, 18 * MiB)]);
    await Promise.all([
      ...range(6).map(() => get(draw(34 * MiB), 1 + draw(MiB))),
      (async () => {
        for (let i = 0; i < 8; i++) await crowd();
      })(),
    ]);
  }
  await stream.close();
});
