import { join } from "node:path";
import ts from "typescript";
import * as entry from "../../lib/fs";
import { ROOT } from "../support/data";
import { useFolder } from "../support/files";

const { write } = useFolder();

const PROGRAM = `
import type * as native from "node:fs";
import { openFolder } from ${JSON.stringify(join(ROOT, "lib/fs/index.js"))};

type Promised = "readFile" | "writeFile" | "appendFile" | "open" | "stat" | "lstat" | "access" | "readdir"
  | "mkdir" | "rmdir" | "rm" | "unlink" | "rename" | "copyFile" | "truncate" | "utimes" | "chmod" | "symlink" | "readlink";

export async function use(key: Uint8Array) {
  const fs = await openFolder("data", { key, hideNames: true, lockTimeout: 1 });
  const promises: Pick<typeof native.promises, Promised> = fs;
  const streams: Pick<typeof native, "createReadStream" | "createWriteStream"> = fs;
  const text: string = await fs.readFile("a", "utf8");
  const length: number = await (await fs.open("a")).asAesStream().getLength();
  // @ts-expect-error without an encoding it gives bytes
  const wrong: string = await fs.readFile("a");
  // @ts-expect-error it has no such method
  fs.link("a", "b");
  return [promises, streams, text, length, wrong];
}`;

it("exports openFolder alone, whose result has the types of node:fs", () => {
  expect(Object.keys(entry)).toEqual(["openFolder"]);
  const file = write("use.ts", PROGRAM);
  const program = ts.createProgram([file], {
    strict: true,
    target: ts.ScriptTarget.ES2022,
    module: ts.ModuleKind.Node16,
    types: ["node"],
    typeRoots: [join(ROOT, "node_modules/@types")],
  });
  const problems = program.getSemanticDiagnostics(program.getSourceFile(file));
  expect(problems.map(({ messageText }) => messageText)).toEqual([]);
});
