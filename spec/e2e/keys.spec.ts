import { existsSync, readFileSync, renameSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import { decrypt, encrypt, serviceKey } from "../../lib";
import { start, succeed, useCommand } from "../support/command";
import { ROOT } from "../support/data";
import { useFolder } from "../support/files";
import { useServers } from "../support/http";
import { hmac, serviceOf } from "../support/keys";
import { useVault } from "../support/vault-server";

const folder = useFolder();
const { path, write } = folder;
const { run } = useCommand(folder);
const listen = useServers();
const shell = (line, env) => succeed("sh", ["-ec", line], { cwd: path(), env });
const master = Buffer.alloc(32, 9);

describe("keys from other programs", () => {
  beforeEach(() => write("a", "text"));

  it("work if they are OpenSSL's X25519, and OpenSSL reads ours", async () => {
    await shell(
      "openssl genpkey -algorithm X25519 -text -out k; openssl pkey -in k -pubout -out p",
    );
    expect((await run("encrypt a -k p")).status).toBe(0);
    expect((await run("decrypt a.enc -o - -k k")).stdout).toBe("text");
    await run("keygen --pair -o ours");
    const { stdout } = await shell("openssl pkey -in ours -pubout");
    expect(stdout).toBe(readFileSync(path("ours.pub"), "utf8"));
  });

  it.each(["ED25519", "RSA", "X448"])("are named if they are OpenSSL's %s", async (algorithm) => {
    await shell(`openssl genpkey -algorithm ${algorithm} -out k`);
    expect(await run("encrypt a -k k")).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(new RegExp(`of type ${algorithm}. An X25519 key`, "i")),
    });
  });
});

/**
 * Runs the recipe of docs/keys.md that exports `name`. With its key, it opens any `old.enc` and
 * makes `new.enc`; it prints the plaintext, or what went wrong.
 */
async function runRecipe(name, call, env) {
  const blocks = readFileSync(join(ROOT, "docs/keys.md"), "utf8").split(/^```.*$/m);
  const recipe = blocks.find((block) => block.includes(`export function ${name}(`));
  const script = `${recipe}
    import * as fs from "node:fs";
    import { decrypt, encrypt } from "seekcrypt";
    try {
      const key = ${call};
      if (fs.existsSync("old.enc")) console.log(String(await decrypt(fs.readFileSync("old.enc"), { key })));
      fs.writeFileSync("new.enc", await encrypt("new", { key }));
    } catch (error) {
      console.log(error.code ?? error.message, error.cause?.name, error.cause?.message);
    }`;
  const args = [write("recipe.mjs", script)];
  return (await start(process.execPath, args, { cwd: path(), env }).done).stdout;
}

describe("the recipe", () => {
  beforeEach(() => {
    write("node_modules/.keep", "");
    symlinkSync(ROOT, path("node_modules/seekcrypt"));
    symlinkSync(join(ROOT, "node_modules/@aws-sdk"), path("node_modules/@aws-sdk"));
  });

  /** Files pass both ways between the recipe and a plain HMAC under the same master key. */
  async function expectHmac(id, run) {
    const { key } = serviceOf(master, id);
    write("old.enc", await encrypt("old", { key }));
    expect(await run()).toBe("old\n");
    expect(await decrypt(readFileSync(path("new.enc")), { key })).toBeBytes("new");
  }

  const macOf = (base64) => hmac(master, Buffer.from(base64, "base64")).toString("base64");

  it("for PKCS#11 works with a SoftHSM2 token", async () => {
    const library = "/usr/lib/softhsm/libsofthsm2.so";
    write("tokens/.keep", "");
    const SOFTHSM2_CONF = write("softhsm2.conf", `directories.tokendir = ${path("tokens")}\n`);
    const tool = `pkcs11-tool --module ${library} --token-label media --login --pin 1234`;
    const keygen = `${tool} --keygen --key-type GENERIC:32 --id 01 --usage-sign --sensitive`;
    const inToken = (line) => shell(line, { SOFTHSM2_CONF });
    const withPin = (TOKEN_PIN) =>
      runRecipe("tokenKey", `tokenKey("${library}", "media", "01")`, { SOFTHSM2_CONF, TOKEN_PIN });
    await inToken("softhsm2-util --init-token --free --label media --pin 1234 --so-pin 5678");
    expect((await inToken(keygen)).stdout).toContain("never extractable");

    // Given an empty label or ID, pkcs11-tool would take the first token or key that it finds.
    for (const names of ['"media", ""', '"", "01"']) {
      const env = { SOFTHSM2_CONF, TOKEN_PIN: "1234" };
      const printed = await runRecipe("tokenKey", `tokenKey("${library}", ${names})`, env);
      expect([printed, existsSync(path("new.enc"))]).toEqual([
        expect.stringMatching(/empty/),
        false,
      ]);
    }

    await withPin("1234");
    renameSync(path("new.enc"), path("old.enc"));
    expect(await withPin("1234")).toBe("new\n");
    expect(await withPin("0000")).toMatch(/^ERR_KEY_SERVICE [^]*CKR_PIN_INCORRECT/);
    await inToken(`${tool} --delete-object --type secrkey --id 01; ${keygen}`);
    expect(await withPin("1234")).toMatch(/^ERR_WRONG_KEY/);
  });

  it("for AWS KMS works through the SDK, and refuses an alias", async () => {
    const [arn, alias] = ["arn:aws:kms:eu-west-1:111122223333:key/1", "alias/media"];
    let isDisabled = false;
    const endpoint = await listen(async (req, res) => {
      const { KeyId, MacAlgorithm, Message } = await json(req);
      const asked = [req.headers["x-amz-target"], KeyId.replace(alias, arn), MacAlgorithm].join();
      const isRight = !isDisabled && asked === `TrentService.GenerateMac,${arn},HMAC_SHA_256`;
      const answer = isRight
        ? { KeyId: arn, Mac: macOf(Message) }
        : { __type: "DisabledException" };
      res.writeHead(isRight ? 200 : 400, { "content-type": "application/x-amz-json-1.1" });
      res.end(JSON.stringify(answer));
    });
    // With all of these given, the SDK looks nothing up.
    const credentials = { accessKeyId: "test", secretAccessKey: "test" };
    const config = { endpoint, region: "eu-west-1", credentials, defaultsMode: "standard" };
    const client = `new (await import("@aws-sdk/client-kms")).KMSClient(${JSON.stringify(config)})`;
    const env = { AWS_EC2_METADATA_DISABLED: "true" };
    const run = (...names) =>
      runRecipe("kmsKey", `kmsKey(${client}, ...${JSON.stringify(names)})`, env);
    expect(await run(alias)).toMatch(/^ERR_KEY_SERVICE .*key\/1/);
    await expectHmac(alias, () => run(arn, alias));
    await expectHmac(arn, () => run(arn));
    isDisabled = true;
    expect(await run(arn)).toMatch(/^ERR_KEY_SERVICE DisabledException/);
  });

  describe("for Vault", () => {
    const vault = useVault();
    let name;
    let count = 0;
    beforeEach(() => vault.post(`transit/keys/${(name = `media-${++count}`)}`));

    const change = (action, body) => vault.post(`transit/keys/${name}/${action}`, body);
    /** `rest` is the source text of the arguments that follow the key's name. */
    const run = (rest, token = vault.token) =>
      runRecipe("vaultKey", `vaultKey("${vault.address}", "${token}", "${name}", ${rest})`);
    async function makeOldFile(version) {
      expect(await run(version)).toBe("");
      renameSync(path("new.enc"), path("old.enc"));
    }

    it("opens its files after a rotation, and not with a wrong token", async () => {
      await makeOldFile("1");
      await change("rotate");
      expect([await run("1"), await run('"1"')]).toEqual(["new\n", "new\n"]);
      expect(await run("2")).toMatch(/^ERR_WRONG_KEY/);
      expect(await run("1", "stale")).toMatch(/^ERR_KEY_SERVICE Error Vault answered 403/);
    });

    it.each(["undefined", "null", "NaN", "0", '""'])(
      "makes no file under the version %s, which Vault takes for the latest",
      async (version) => {
        expect(await run(version)).toMatch(/^ERR_KEY_SERVICE .*version/);
        expect(existsSync(path("new.enc"))).toBe(false);
      },
    );

    it("rescues a file that was made without a version", async () => {
      const id = `vault/${name}/undefined`;
      const unpinned = serviceKey({
        id,
        async mac(message) {
          const response = await fetch(`${vault.address}/v1/transit/hmac/${name}/sha2-256`, {
            method: "POST",
            headers: { "X-Vault-Token": vault.token },
            body: JSON.stringify({ input: Buffer.from(message).toString("base64") }),
          });
          return Buffer.from((await response.json()).data.hmac.split(":")[2], "base64");
        },
      });
      await change("rotate");
      write("old.enc", await encrypt("old", { key: unpinned }));
      await change("rotate");
      expect(await run(`3, "${id}"`)).toMatch(/^ERR_WRONG_KEY/);

      const candidates = [1, 2, 3].map(
        (version) =>
          `vaultKey("${vault.address}", "${vault.token}", "${name}", ${version}, "${id}")`,
      );
      expect(await runRecipe("vaultKey", `[${candidates}]`)).toBe("old\n");
    });

    it.each(["min_encryption_version", "min_decryption_version"])(
      "says why %s locks a file, and opens it once that is lowered",
      async (setting) => {
        await makeOldFile("1");
        await change("rotate");
        await change("config", { [setting]: 2 });
        expect(await run("1")).toMatch(/^ERR_KEY_SERVICE .*(too old|no such key version)/);
        await change("config", { [setting]: 1 });
        expect(await run("1")).toBe("new\n");
      },
    );
  });
});
