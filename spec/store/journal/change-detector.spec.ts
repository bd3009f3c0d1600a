import { constants } from "node:fs";
import { ChangeDetector, isOverATickOld } from "../../../lib/store/journal/change-detector";
import { newHeader } from "../../../lib/store/journal/records";
import { flipped, pattern } from "../../support/data";
import { FailingDisk } from "../../support/failing-disk";
import { encodeJournal } from "../../support/journals";

it.each([
  [7000.5, 50],
  [7000, 2500],
])("trusts a time of %d only after %i ms", (ctimeMs, tick) => {
  const answers = [tick, tick + 1].map((age) => isOverATickOld({ ctimeMs }, ctimeMs + age));
  expect(answers).toEqual([false, true]);
});

async function watch() {
  const disk = new FailingDisk({ file: pattern(1000) });
  const file = await disk.open("file", constants.O_RDWR);
  const detector = new ChangeDetector({ disk, file, path: "file", journalPath: "journal" });
  return { disk, file, detector };
}

it.each([
  ["the file", ({ file }) => file.touch()],
  ["a journal", ({ disk }) => disk.names.set("journal", { ...disk.names.get("file") })],
])("looks again if %s moves while it checks", async (_, move) => {
  const watched = await watch();
  let reads = 0;
  watched.disk.before = (call) => call === "read" && reads++ === 0 && move(watched);
  await watched.detector.check();
  expect(reads).toBeGreaterThan(2);
});

describe("a journal that the next is written over", () => {
  const OLD = pattern(1000);
  const before = { length: 1000, head: OLD.subarray(0, 256), tail: OLD.subarray(-32) };

  function journalOf(length) {
    const header = newHeader(before, 512);
    const pages = [0, 1].map((page) => ({
      page,
      bytes: OLD.subarray(512 * page).subarray(0, 512),
    }));
    const records = [...pages, { ...before, length, end: OLD.subarray(-48) }];
    return encodeJournal(header, records);
  }

  async function watchUnder(journal) {
    const watched = await watch();
    const writer = await watched.disk.open("journal", "wx+");
    await writer.write(0, journal);
    await watched.file.write(256, Buffer.alloc(712));
    const shown = async ({ view }) => view?.restore(Buffer.alloc(1000).fill(1), 0);
    return { ...watched, writer, shown: (state) => shown(state).then((all) => all?.subarray(256)) };
  }

  it.each([
    ["still shows what was before an append", journalOf(1200), OLD.subarray(256)],
    ["shows nothing of what was before a shrink", journalOf(999), undefined],
    ["shows nothing if a record was lost to it", flipped(journalOf(1200), 400), undefined],
  ])("%s", async (_, journal, expected) => {
    const { file, detector, writer, shown } = await watchUnder(journal);
    const { read } = file;
    file.read = (...given) => writer.write(0, journalOf(1300)).then(() => read(...given));
    const guess = await detector.guess();
    expect([guess.isStale, await shown(guess)]).toEqual([true, expected]);
  });

  it("is told from that one", async () => {
    const { detector, writer } = await watchUnder(journalOf(1200));
    const [first, again] = [await detector.check(), await detector.check()];
    await writer.write(0, journalOf(1200));
    const next = await detector.check();
    expect([again.view === first.view, next.view === first.view]).toEqual([true, false]);
  });

  it("is not read again in full while nothing is added to it", async () => {
    const open = Buffer.concat([journalOf(1200).subarray(0, 360 + 2 * 560)], 99_000);
    const { detector } = await watchUnder(open);
    const { view } = await detector.check();
    const read = jest.spyOn(view.journal.file, "read");
    await view.catchUp();
    expect(read.mock.calls.map(([, bytes]) => bytes.length)).toEqual([560]);
  });

  it("is read again where a reader overtook the writer", async () => {
    const journal = journalOf(1200);
    const { detector, writer, shown } = await watchUnder(flipped(journal, 400));
    await detector.check();
    await writer.write(0, journal);
    expect(await shown(await detector.check())).toBeBytes(OLD.subarray(256));
  });
});

describe.each(["check", "guess"])("%s, of a file that has lost its name", (look) => {
  it.each([
    [{}, "none"],
    [{ size: 1001 }, "ERR_SOURCE_CHANGED"],
    [{ mtimeMs: 0 }, "ERR_SOURCE_CHANGED"],
  ])("with %j since the last look gives %s", async (change, code) => {
    const { disk, file, detector } = await watch();
    await detector[look]();
    await disk.remove("file");
    jest.spyOn(file, "stamp").mockReturnValue({ ...file.stamp(), ...change });
    expect(await outcomeOf(detector[look]())).toBe(code);
  });

  it.each([
    [1, "none"],
    [0, "ERR_SOURCE_CHANGED"],
  ])("with %i other names at the first look gives %s", async (nlink, code) => {
    const { disk, file, detector } = await watch();
    await disk.remove("file");
    jest.spyOn(file, "stamp").mockReturnValue({ ...file.stamp(), nlink });
    expect(await outcomeOf(detector[look]())).toBe(code);
  });
});

/** A guess does not fail for such a file. It leaves that to a caller who cannot prove it unedited. */
function outcomeOf(look) {
  return look.then(
    ({ mayHideAnEdit }) => (mayHideAnEdit ? "ERR_SOURCE_CHANGED" : "none"),
    (error) => error.code,
  );
}
