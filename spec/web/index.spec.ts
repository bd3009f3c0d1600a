import { gzipSync } from "node:zlib";
import { buildSync } from "esbuild";
import * as web from "../../lib/web";
import { succeed } from "../support/command";
import { ROOT } from "../support/data";

/** Bundles these exports as a page's bundler would, with a file of its own for each `import()`. */
function bundle(exported) {
  const { outputFiles, metafile } = buildSync({
    stdin: { contents: `export ${exported} from "seekcrypt/web";`, resolveDir: ROOT },
    absWorkingDir: ROOT,
    platform: "browser",
    format: "esm",
    outdir: "unwritten",
    bundle: true,
    splitting: true,
    minify: true,
    metafile: true,
    write: false,
  });
  const loadedAtOnce = outputFiles.filter(({ path }) => !/scrypt[^/\\]*$/.test(path));
  expect(outputFiles.length - loadedAtOnce.length).toBe(1);
  return {
    text: loadedAtOnce.map(({ text }) => text).join(""),
    inputs: Object.keys(metafile.inputs),
  };
}

it("exports what it has promised", () => {
  expect(Object.keys(web).sort()).toEqual([
    "createDecryptStream",
    "createEncryptStream",
    "encryptedView",
    "generateKey",
    "openSealed",
    "parseKey",
    "sealedResponse",
  ]);
});

it("bundles for a browser with nothing of Node's, in under 20 kB gzipped without scrypt", () => {
  const { text, inputs } = bundle("*");
  expect(inputs.filter((name) => !name.startsWith("dist/esm/"))).toEqual(["<stdin>"]);
  expect(text.match(/\b(Buffer|process|require)[.(].{20}/g)).toBeNull();
  expect(gzipSync(text).length).toBeLessThan(20_000);
});

it("bundles to under 12 kB gzipped for a page that only reads", () => {
  expect(gzipSync(bundle("{ openSealed }").text).length).toBeLessThan(12_000);
});

it("loads scrypt in Node too, and only for a password", async () => {
  const script = `const { encryptedView, generateKey } = require("seekcrypt/web");
    const report = () => console.log(Object.keys(require.cache).some((name) => /scrypt/.test(name)));
    const view = (options) => encryptedView(new Blob([]), options).then(report);
    view({ key: generateKey() }).then(() => view({ password: "p", scryptCost: 10 }));`;
  const { stdout } = await succeed(process.execPath, ["-e", script], { cwd: ROOT });
  expect(stdout).toBe("false\ntrue\n");
});
