import * as seekcrypt from "../../../lib";
import { rangeResponse, sendRange, serveDirectory } from "../../../lib/http";
import { openSealed, sealedResponse } from "../../../lib/web";
import { key } from "../../support/data";
import { useFolder } from "../../support/files";
import { ask, useServers } from "../../support/http";

const { AesStream, encrypt, HttpStream, MemoryStream } = seekcrypt;
const { path, write } = useFolder();
const listen = useServers();
let warnings;

beforeEach(async () => {
  write("tree/a.enc", await encrypt("hello", { key }));
  warnings = [];
  jest.spyOn(process, "emitWarning").mockImplementation((text, { code }) => {
    if (code === "SEEKCRYPT_UNKNOWN_OPTION") warnings.push(text.match(/(?<=")\w+(?=")/g).join());
  });
});
afterEach(() => jest.restoreAllMocks());

const file = () => path("tree/a.enc");
const job = (name) => (slip) => seekcrypt[name](file(), path("out"), { key, ...slip });
const look = (name) => (slip) => seekcrypt[name](file(), { key, ...slip });
const tree = (name) => (slip) => seekcrypt[name](path("tree"), path("out"), { key, ...slip });
const inBrowser = async (slip) =>
  openSealed(new Blob([await encrypt("x", { key })]), { key, ...slip });
const origin = (options) =>
  listen((req, res) => sendRange(req, res, new MemoryStream(key), options));

it.each([
  ["contex", "context", (slip) => encrypt("x", { key, ...slip })],
  [
    "Signal",
    "signal",
    async (slip) => seekcrypt.decrypt(await encrypt("", { key }), { key, ...slip }),
  ],
  ["chunk_size", "chunkSize", (slip) => seekcrypt.createEncryptStream({ key, ...slip })],
  ["hashkey", "hashKey", (slip) => seekcrypt.createDecryptStream({ key, ...slip })],
  ["flag", "flags", async (slip) => (await AesStream.open(file(), { key, ...slip })).close()],
  ["overwirte", "overwrite", job("encryptFile")],
  ["rnage", "range", job("decryptFile")],
  ["edn", "end", (slip) => job("decryptFile")({ range: { start: 0, ...slip } })],
  ["too", "to", job("convertFile")],
  ["pasword", "password", (slip) => job("convertFile")({ to: slip })],
  ["mdoe", "mode", job("salvageFile")],
  ["thread", "threads", look("verifyFile")],
  ["fromat", "format", look("inspectFile")],
  ["ad", "add", (slip) => look("rekeyFile")({ newKey: seekcrypt.generateKey(), ...slip })],
  ["skipExsting", "skipExisting", tree("encryptDirectory")],
  ["onProgres", "onProgress", tree("decryptDirectory")],
  ["strat", "start", (slip) => new MemoryStream().asReadStream(slip)],
  ["ends", "end", (slip) => new MemoryStream().asWebStream(slip)],
  ["autoclose", "autoClose", (slip) => new MemoryStream().asWriteStream(slip)],
  ["retrys", "retries", async (slip) => (await HttpStream.open(await origin(), slip)).close()],
  ["contentTyp", "contentType", async (slip) => ask(await origin(slip))],
  [
    "eTag",
    "etag",
    (slip) => rangeResponse(new Request("http://a.invalid"), new MemoryStream(), slip),
  ],
  ["contxt", "context", (slip) => serveDirectory({ root: path("tree"), key, ...slip })],
  [
    "aditionalData",
    "additionalData",
    (slip) => new seekcrypt.AesGcmEncryptionStream({ key, ...slip }),
  ],
  ["cpy", "copy", (slip) => new MemoryStream(key, slip)],
  ["scryptcost", "scryptCost", (slip) => seekcrypt.passwordKey("p", slip)],
  ["MAC", "mac", (slip) => seekcrypt.serviceKey({ id: "a", mac: async () => key, ...slip })],
  ["formats", "format", look("exportFileKey")],
  ["updat", "update", tree("convertDirectory")],
  [
    "newPasword",
    "newPassword",
    (slip) =>
      seekcrypt.rekeyDirectory(path("tree"), { key, newKey: seekcrypt.generateKey(), ...slip }),
  ],
  ["timout", "timeout", inBrowser],
  ["stat", "start", async (slip) => (await inBrowser()).stream(slip).cancel()],
  [
    "onerror",
    "onError",
    async (slip) => sealedResponse(new Request("http://a.invalid"), await inBrowser(), slip),
  ],
  ["tagLen", undefined, (slip) => new seekcrypt.AesGcmDecryptionStream({ key, ...slip })],
  ["tagLenght", "tagLength", (slip) => new seekcrypt.AesGcmDecryptionStream({ key, ...slip })],
])("takes %s for %s, and goes on", async (name, meant, call) => {
  await call({ [name]: 1 });
  expect(warnings).toEqual(meant ? [`${name},${meant}`] : []);
});

it("warns once", async () => {
  for (const kontext of ["a", "b"]) await encrypt("x", { key, kontext });
  expect(warnings).toEqual(["kontext,context"]);
});

it("lets a program's own options pass, and those of other functions", async () => {
  await encrypt("x", { key, id: 1, name: "a", host: "b", encoding: "utf8", end: 1, flags: "w" });
  new MemoryStream().asReadStream({ key, fd: 1, highWaterMark: 1, add: true });
  expect(warnings).toEqual([]);
});
