import { once } from "node:events";
import { createReadStream } from "node:fs";
import { finished } from "node:stream/promises";
import { encrypt, MemoryStream, RandomAccessStream } from "../../../lib";
import { key, KiB } from "../../support/data";
import { useFolder } from "../../support/files";
import { openBytes } from "../../support/streams";

const { write } = useFolder();
const text = "Grüße 🙂 ".repeat(300);
const open = async () => openBytes(await encrypt(text, { key, chunkSize: KiB }), { key });

async function piecesOf(readable) {
  const pieces = [];
  await once(
    readable.on("data", (piece) => pieces.push(piece)),
    "end",
  );
  return pieces;
}

afterEach(() => jest.restoreAllMocks());

it.each([
  "utf8",
  { encoding: "hex", start: 3, end: 20 },
  { encoding: "utf8", highWaterMark: 7 },
  { encoding: "base64", highWaterMark: 1000 },
  { encoding: null, highWaterMark: 500, start: 7, end: 2000 },
])("gives the pieces that fs.createReadStream gives for %j", async (options) => {
  expect(await piecesOf((await open()).asReadStream(options))).toEqual(
    await piecesOf(createReadStream(write("a", text), options)),
  );
});

it("does not read from a subclass that has been closed", async () => {
  class Zeros extends RandomAccessStream {
    async readAt(position) {
      return Buffer.alloc(position === 0 ? 1 : 0);
    }
  }
  const stream = new Zeros();
  await stream.close();
  await expect(piecesOf(stream.asReadStream())).rejects.toMatchObject({ code: "ERR_CLOSED" });
});

it("takes emitClose", async () => {
  const onClose = jest.fn();
  await piecesOf((await open()).asReadStream({ emitClose: false }).on("close", onClose));
  await new Promise((resolve) => setTimeout(resolve, 20));
  expect(onClose).not.toHaveBeenCalled();
});

it.each([{ encoding: "utf9" }, { highWaterMark: -1 }])("refuses %j by name", (options) => {
  expect(() => new MemoryStream().asReadStream(options)).toThrow(Object.keys(options)[0]);
});

it("decodes the strings that a Writable is given by its encoding", async () => {
  const stream = new MemoryStream();
  await finished(stream.asWriteStream({ encoding: "hex" }).end("c0ffee"));
  expect(stream.toArray()).toBeBytes([0xc0, 0xff, 0xee]);
});

it.each([
  ["asWebStream", "encoding", "utf8"],
  ["asWriteStream", "start", 5],
])("warns that %s has no use for %s", (adapter, name, value) => {
  const emitWarning = jest.spyOn(process, "emitWarning").mockImplementation();
  new MemoryStream()[adapter]({ [name]: value });
  expect(emitWarning.mock.calls).toEqual([
    [expect.stringContaining(name), { code: "SEEKCRYPT_UNKNOWN_OPTION" }],
  ]);
});
