import { renameSync, rmSync, utimesSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { encrypt, encryptedView } from "../../lib";
import { openSealed } from "../../lib/web";
import { codeOf, key, KiB, otherKey, pattern } from "../support/data";
import { useFolder } from "../support/files";
import { pairOf } from "../support/keys";
import { onPosix } from "../support/platform";
import { VIEWS } from "../support/views";

const { path, write } = useFolder();

onPosix.it(
  "a view notices a file that was replaced by one of the same length and time",
  async () => {
    for (const name of ["a", "b"]) utimesSync(write(name, Buffer.alloc(3000, name)), 1000, 1000);
    const view = await encryptedView(path("a"), { key, chunkSize: KiB });
    await view.readAt(0, 1000);
    renameSync(path("b"), path("a"));
    expect(await codeOf(view.readAt(1400, 3000))).toBe("ERR_SOURCE_CHANGED");
  },
);

onPosix.it(
  "a view notices a file that was deleted, and made again with the same time",
  async () => {
    const make = (letter) => utimesSync(write("a", Buffer.alloc(3000, letter)), 1000, 1000);
    make("a");
    const view = await encryptedView(path("a"), { key, chunkSize: KiB });
    await view.readAt(0, 1000);
    // The new file must be made in a later tick of the file system's clock.
    await sleep(20);
    rmSync(path("a"));
    make("b");
    expect(await codeOf(view.readAt(1400, 3000))).toBe("ERR_SOURCE_CHANGED");
  },
);

it("outside Chromium, a view notices a change in a slice of a file, which has no time", async () => {
  const original = Object.getOwnPropertyDescriptor(globalThis, "navigator");
  const value = { userAgent: "Mozilla/5.0 Gecko/20100101 Firefox/128.0" };
  Object.defineProperty(globalThis, "navigator", { value, configurable: true });
  try {
    const bytes = Buffer.alloc(3000, "a");
    const slice = (start, end) => new Blob([bytes.subarray(start, end)]);
    const source = Object.assign(new Blob([bytes]), { slice });
    const view = await encryptedView(source, { key, chunkSize: KiB });
    await view.readAt(0, 1000);
    bytes.fill("b");
    expect(await codeOf(view.readAt(1400, 3000))).toBe("ERR_SOURCE_CHANGED");
  } finally {
    delete globalThis.navigator;
    if (original) Object.defineProperty(globalThis, "navigator", original);
  }
});

describe.each(Object.entries(VIEWS))("a view in %s", (_, viewOf) => {
  it.each([
    ["a key", otherKey, Buffer.alloc(32, 3)],
    ["a public key", pairOf(1).publicKey, pairOf(2).publicKey],
  ])("is not resumed with another recovery key: %s", async (_, recoveryKey, another) => {
    const file = new File([pattern(100)], "a", { lastModified: 7 });
    const { state: resume } = await viewOf(file, { key, recoveryKey });
    expect((await viewOf(file, { key, recoveryKey, resume })).state).toEqual(resume);
    const resumed = viewOf(file, { key, recoveryKey: another, resume });
    await expect(resumed).rejects.toThrow(/^recoveryKey/);
  });
});

it("the web reader copies what an imitation of a Blob gives it, before it checks a tag", async () => {
  const stored = await encrypt(Buffer.alloc(3000, "A"), { key, chunkSize: KiB });
  const imitation = {
    [Symbol.toStringTag]: "Blob",
    size: stored.length,
    slice: (start, end) => ({
      async arrayBuffer() {
        const kept = new Uint8Array(stored.subarray(start, end));
        // The tag is checked on another thread, so this happens between the check and the use.
        setImmediate(() => start === 256 && (kept[16] ^= 1));
        return kept.buffer;
      },
    }),
  };
  const file = await openSealed(imitation, { key });
  expect(await file.readAt(0, 4)).toBeBytes("AAAA");
});
