import { gzipSync } from "node:zlib";
import { buildSync } from "esbuild";
import * as web from "../../lib/web";
import { ROOT } from "../support/data";

it("exports what it has promised", () => {
  expect(Object.keys(web).sort()).toEqual(["openSealed", "sealedResponse"]);
});

it("bundles for a browser with no package and nothing of Node's, in under 11 kB gzipped", () => {
  const { outputFiles, metafile } = buildSync({
    stdin: { contents: 'export * from "seekcrypt/web";', resolveDir: ROOT },
    absWorkingDir: ROOT,
    platform: "browser",
    format: "esm",
    bundle: true,
    minify: true,
    metafile: true,
    write: false,
  });
  const [{ text }] = outputFiles;
  expect(Object.keys(metafile.inputs).filter((name) => !name.startsWith("dist/esm/"))).toEqual([
    "<stdin>",
  ]);
  expect(text.match(/\b(Buffer|process|require)[.(].{20}/g)).toBeNull();
  expect(gzipSync(text).length).toBeLessThan(11_000);
});
