import fs from "node:fs";
import promises from "node:fs/promises";
import { join, relative, sep } from "node:path";
import { encrypt } from "../../lib";
import { serveDirectory } from "../../lib/http";
import { key } from "../support/data";
import { useFolder } from "../support/files";
import { ask, useServers } from "../support/http";
import { onLinux } from "../support/platform";

const folder = useFolder();
const listen = useServers();
const put = async (name) => folder.write(`${name}.enc`, await encrypt(name, { key }));
const [COMPOSED, DECOMPOSED] = ["NFC", "NFD"].map((form) => "Köln é".normalize(form));
afterEach(() => jest.restoreAllMocks());

/** Resolves to a function that gives a path's content, or else its status. */
async function serve(options) {
  const url = await listen(serveDirectory({ root: folder.path(), key, ...options }));
  return async (path) => {
    const { status, body } = await ask(url, { path: encodeURI(`/${path}`) });
    return status === 200 ? body.toString() : status;
  };
}

/** Makes the folder take any spelling that folds alike. As on Linux, realpath does not tell. */
function foldNames(fold) {
  const onDisk = (path) =>
    String(path).startsWith(folder.path() + sep)
      ? relative(folder.path(), path)
          .split(sep)
          .reduce((parent, name) => {
            const listed = fs.existsSync(parent) ? fs.readdirSync(parent) : [];
            return join(parent, listed.find((each) => fold(each) === fold(name)) ?? name);
          }, folder.path())
      : path;
  for (const [owner, name] of [
    [fs, "statSync"],
    [promises, "open"],
    [promises, "readdir"],
  ]) {
    const real = owner[name];
    jest.spyOn(owner, name).mockImplementation((path, ...rest) => real(onDisk(path), ...rest));
  }
  const { native } = fs.realpathSync;
  jest.spyOn(fs.realpathSync, "native").mockImplementation((path) => (native(onDisk(path)), path));
}

it.each([
  ["a key", key],
  ["a key function", () => key],
])("finds a file by either Unicode form of each name, with %s", async (_, given) => {
  const stored = [`${COMPOSED}/${DECOMPOSED}`, `x${DECOMPOSED}/${COMPOSED}`, "ö e\u0301"];
  for (const name of stored) await put(name);
  const get = await serve({ key: given });
  for (const name of stored)
    for (const form of ["NFC", "NFD"]) expect(await get(name.normalize(form))).toBe(name);
  expect([await get(`${COMPOSED}/ü`), await get("ü/ü")]).toEqual([404, 404]);
});

onLinux.it("keeps apart files whose names differ only in spelling, and asks once", async () => {
  const names = [COMPOSED, DECOMPOSED, "a/b", "A/b"];
  for (const name of names) await put(name);
  const asked = [];
  const get = await serve({ key: (_, path) => (asked.push(path), key) });
  for (const name of names) expect(await get(name)).toBe(name);
  expect(asked).toEqual(names);
});

it.each([
  ["the other Unicode form", DECOMPOSED, COMPOSED, undefined],
  ["Unicode form, where the disk ignores it", COMPOSED, DECOMPOSED, (name) => name.normalize()],
  ["upper case", "private", "PRIVATE", (name) => name.toLowerCase()],
  ["lower case", "Privé", "privé", (name) => name.toLowerCase()],
  ["a dot at the end", "2024", "2024.", (name) => name.replace(/\.$/, "")],
  ["an invisible character", "2024", "20\u200c24", (name) => name.replace("\u200c", "")],
])("is not led past a key function by %s", async (_, stored, alias, fold) => {
  for (const name of ["secret", "open"]) await put(`${stored}/${name}`);
  if (fold) foldNames(fold);
  const asked = [];
  const get = await serve({
    key: (_, path) => (asked.push(path), path !== `${stored}/secret` && key),
  });
  expect(await get(`${alias}/open`)).toBe(`${stored}/open`);
  expect(asked).toEqual([`${alias}/open`, `${stored}/open`]);
  // The refusal must not tell a file that exists from one that does not.
  expect([await get(`${alias}/secret`), await get(`${alias}/missing`)]).toEqual([404, 404]);
});

it("takes a key function that throws at the disk's spelling for a refusal, and reports it", async () => {
  await put(DECOMPOSED);
  const onError = jest.fn();
  const refuse = (_, path) => (path === DECOMPOSED ? Promise.reject(new Error("no")) : key);
  expect(await (await serve({ key: refuse, onError }))(COMPOSED)).toBe(404);
  expect(onError).toHaveBeenCalledTimes(1);
});
