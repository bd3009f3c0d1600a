import { encrypt } from "../../../lib";
import { buildHeader, unlockHeader } from "../../../lib/formats/sealed/file-keys";
import { parseHeader, slotsOf } from "../../../lib/formats/sealed/header";
import { sealed } from "../../../lib/formats/sealed/sealed";
import { settingsFor } from "../../../lib/formats/table";
import { codeOf, flipped, key, KiB, MiB } from "../../support/data";

const settings = settingsFor({ key }, false);
let header, withChunkSize;
beforeAll(async () => {
  header = (await encrypt("", { key })).subarray(0, 256);
  const { keys } = await unlockHeader(header, settings);
  withChunkSize = (chunkSize) => buildHeader({ version: 2, chunkSize }, slotsOf(header), keys);
});

const parsed = (bytes) => codeOf((async () => parseHeader(bytes))());

it.each([
  [KiB - 16, "ERR_FORMAT"],
  [KiB, "none"],
  [KiB + 8, "ERR_FORMAT"],
  [16 * MiB, "none"],
  [16 * MiB + 16, "ERR_LIMIT"],
])("answers a chunk size of %i with %s", async (chunkSize, code) => {
  expect(await parsed(withChunkSize(chunkSize))).toBe(code);
});

it.each([7, 15])("takes a change of byte %i for a later release's work", async (offset) => {
  expect(await parsed(flipped(header, offset))).toBe("ERR_VERSION");
});

it("guesses at a damaged header, but not at an authentic one that it cannot read", async () => {
  const authentic = withChunkSize(32 * MiB);
  expect(await sealed.guess(authentic, settings)).toEqual([]);
  expect(await sealed.guess(flipped(authentic, -1), settings)).not.toEqual([]);
});
