import { readFileSync } from "node:fs";
import { join } from "node:path";
import { buildSync } from "esbuild";
import * as seekcrypt from "../../lib";
import * as http from "../../lib/http";
import { succeed } from "../support/command";
import { key, MiB, pattern, ROOT } from "../support/data";
import { useFolder } from "../support/files";

const folder = useFolder();

it.each([
  ["cjs", "cjs"],
  ["esm", "mjs"],
])(
  "a single-file %s bundle encrypts a file large enough for workers",
  async (format, extension) => {
    const contents = `import { encryptFile } from "seekcrypt";
    encryptFile("plain", "enc", { key: Buffer.alloc(32, 1), threads: 2 });`;
    const outfile = folder.path(`bundle.${extension}`);
    buildSync({
      stdin: { contents, resolveDir: ROOT },
      bundle: true,
      minify: true,
      platform: "node",
      format,
      outfile,
    });
    folder.write("plain", pattern(66 * MiB));
    await succeed(process.execPath, [outfile], { cwd: folder.path() });
    expect(await seekcrypt.decrypt(readFileSync(folder.path("enc")), { key })).toBeBytes(
      pattern(66 * MiB),
    );
  },
);

it("the built entry points keep their names, and share one copy of each class", async () => {
  const script = `import assert from "node:assert/strict";
    import * as core from "seekcrypt";
    import { rangeResponse } from "seekcrypt/http";
    for (const [name, value] of Object.entries(core))
      if (typeof value === "function") assert.equal(value.name, name);
    class Short extends core.RandomAccessStream {
      async getLength() { return 9; }
      async readAt() { return Buffer.alloc(0); }
    }
    const onError = (error) => console.log(error instanceof core.IntegrityError);
    await rangeResponse(new Request("http://127.0.0.1/"), new Short(), { onError });`;
  const args = ["--input-type=module", "-e", script];
  expect((await succeed(process.execPath, args, { cwd: ROOT })).stdout).toBe("true\n");
});

it("loading the package loads none of Node's heavy modules", async () => {
  const script = `const before = process.moduleLoadList.length;
    require(${JSON.stringify(ROOT)});
    process._rawDebug(process.moduleLoadList.slice(before).join("\\n"));`;
  folder.write("load.cjs", script);
  const { stderr } = await succeed(process.execPath, [folder.path("load.cjs")]);
  expect(stderr).toMatch(/^NativeModule /m);
  expect(stderr.match(/^NativeModule (crypto|net|http|worker_threads|.*undici)$/gm)).toBeNull();
});

it("exports what it has promised, and documents all of it", () => {
  const promised =
    `AesGcmDecryptionStream AesGcmEncryptionStream AesStream EncryptionFormat EncryptionMode FileStream
    FormatError HttpStream IntegrityError MemoryStream MyAES ProviderType RandomAccessStream SalmonStream SecurityError
    SeekOrigin StreamError concat convertDirectory convertFile createDecryptStream createEncryptStream createKey decrypt decryptDirectory
    decryptFile encrypt encryptDirectory encryptFile exportFileKey generateKey inspectFile parseKey passwordKey rangeResponse readKeyFile
    readPasswordFile rekeyDirectory rekeyFile salvageFile sendRange serveDirectory serviceKey uint8ArrayToDecimal verifyFile`.split(
      /\s+/,
    );
  expect(Object.keys({ ...seekcrypt, ...http }).sort()).toEqual(promised);
  const page = readFileSync(join(ROOT, "docs/api.md"), "utf8");
  expect(promised.filter((name) => !new RegExp(`\`(new )?${name}\\b`).test(page))).toEqual([]);
});
