import { readFileSync } from "node:fs";
import { convertFile, decrypt, encrypt, exportFileKey, rekeyFile } from "../../lib";
import { openSealed } from "../../lib/web";
import { codeOf, FORMATS, key, otherKey } from "../support/data";
import { useFolder } from "../support/files";

const folder = useFolder();
const opens = (path, secret) => codeOf(openSealed(new Blob([readFileSync(path)]), secret));

it("grants one file, through a rekey and until a convert", async () => {
  const secret = { password: "a password", scryptCost: 10 };
  const [a, b] = [
    folder.write("a", await encrypt("a", secret)),
    folder.write("b", await encrypt("b", secret)),
  ];
  const fileKey = await exportFileKey(a, secret);
  // Its memory may be sent as it is, so it must hold nothing else.
  expect(fileKey.buffer.byteLength).toBe(32);
  expect([await opens(a, { fileKey }), await opens(b, { fileKey })]).toEqual([
    "none",
    "ERR_WRONG_KEY",
  ]);
  expect(await codeOf(decrypt(readFileSync(a), { key: fileKey }))).toBe("ERR_WRONG_KEY");

  await rekeyFile(a, { ...secret, newKey: key });
  expect(await opens(a, { fileKey })).toBe("none");
  await convertFile(a, folder.path("c"), { key });
  expect(await opens(folder.path("c"), { fileKey })).toBe("ERR_WRONG_KEY");
});

it("needs the right secret and context, and a Sealed file", async () => {
  const path = folder.write("a", await encrypt("a", { key, context: "a" }));
  const salmon = folder.write("salmon", await encrypt("a", FORMATS.salmon));
  const attempts = [
    exportFileKey(path, { key: otherKey, context: "a" }),
    exportFileKey(path, { key, context: "b" }),
    exportFileKey(salmon, { key }),
    exportFileKey(salmon, FORMATS.salmon),
  ];
  expect(await Promise.all(attempts.map(codeOf))).toEqual([
    "ERR_WRONG_KEY",
    "ERR_WRONG_CONTEXT",
    "ERR_FORMAT",
    "TypeError",
  ]);
  expect(folder.openFiles()).toEqual([]);
});
