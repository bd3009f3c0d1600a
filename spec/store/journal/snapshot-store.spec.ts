import { constants } from "node:fs";
import { encodeHeader, newHeader } from "../../../lib/store/journal/records";
import { SnapshotStore } from "../../../lib/store/journal/snapshot-store";
import { codeOf, flipped, pattern } from "../../support/data";
import { FailingDisk } from "../../support/failing-disk";

const STORED = pattern(2000);
let disk, file, store;
beforeEach(async () => {
  disk = new FailingDisk({ file: STORED });
  file = await disk.open("file", constants.O_RDWR);
  store = new SnapshotStore({ disk, file, path: "file", journalPath: "journal" });
  await store.size();
});

async function beginEdit() {
  const before = { length: 2000, head: STORED.subarray(0, 256), tail: STORED.subarray(-32) };
  await (await disk.open("journal", "wx+")).write(0, encodeHeader(newHeader(before, 512)));
}

it.each([
  ["nothing", true, async () => undefined],
  ["an edit that begins", false, beginEdit],
  ["an edit that is undone", false, () => file.touch()],
])("says whether direct reads count beside %s: %s", async (_, counts, disturb) => {
  expect(await store.readDirectly(disturb)).toBe(counts);
});

it("lets nobody read directly under a journal that it knows of", async () => {
  await store.readDirectly(beginEdit);
  const task = jest.fn();
  expect([await store.readDirectly(task), task.mock.calls]).toEqual([false, []]);
});

it("reads again what an edit wrote and took back meanwhile", async () => {
  jest.spyOn(file, "read").mockImplementationOnce(async (_, target) => {
    await file.touch();
    return target.fill(0);
  });
  expect(await store.read(500, 100)).toBeBytes(pattern(100, 500));
});

it.each([
  ["the same length", flipped(STORED, -1)],
  ["the same tail", Buffer.concat([STORED, STORED])],
])("notices a commit with %s", async (_, bytes) => {
  await file.write(0, bytes);
  expect(await codeOf(store.read(500, 100))).toBe("ERR_SOURCE_CHANGED");
});
