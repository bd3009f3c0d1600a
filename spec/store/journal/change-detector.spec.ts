import { constants } from "node:fs";
import { ChangeDetector, isOverATickOld } from "../../../lib/store/journal/change-detector";
import { codeOf, pattern } from "../../support/data";
import { FailingDisk } from "../../support/failing-disk";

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
    expect(await codeOf(detector[look]())).toBe(code);
  });

  it.each([
    [1, "none"],
    [0, "ERR_SOURCE_CHANGED"],
  ])("with %i other names at the first look gives %s", async (nlink, code) => {
    const { disk, file, detector } = await watch();
    await disk.remove("file");
    jest.spyOn(file, "stamp").mockReturnValue({ ...file.stamp(), nlink });
    expect(await codeOf(detector[look]())).toBe(code);
  });
});
