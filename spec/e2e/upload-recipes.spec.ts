import { existsSync, readFileSync, statSync, symlinkSync } from "node:fs";
import { basename, join } from "node:path";
import { AbortMultipartUploadCommand, ListMultipartUploadsCommand } from "@aws-sdk/client-s3";
import { decrypt } from "../../lib";
import { BROWSERS, bundled, pickFile } from "../support/browser";
import { start } from "../support/command";
import { codeOf, key, MiB, otherKey, pattern, ROOT } from "../support/data";
import { until, useFolder } from "../support/files";
import { ask, freePort, useServers } from "../support/http";
import { recordingProxy } from "../support/recording-proxy";
import { useS3 } from "../support/s3-server";

// These tests run the code of docs/upload-recipes.md. Each block starts with its file's name.
const text = readFileSync(join(ROOT, "docs/upload-recipes.md"), "utf8");
const recipes = Object.fromEntries(
  Array.from(text.matchAll(/^```.*\n([^]*?)^```$/gm), ([, code]) => [
    /[\w-]+\.m?js/.exec(code)?.[0],
    code,
  ]),
);

const running = [];
afterEach(() =>
  Promise.all(running.splice(0).map(({ child, done }) => (child.kill("SIGKILL"), done))),
);
const { path, write } = useFolder();
const listen = useServers();

beforeEach(() => {
  write("media.key", key.toString("hex"));
  write("node_modules/.keep", "");
  for (const name of ["@aws-sdk", "@tus", "express", "age-encryption"])
    symlinkSync(join(ROOT, "node_modules", name), path("node_modules", name));
  symlinkSync(ROOT, path("node_modules/seekcrypt"));
});

function run(name, args = [], { env = {}, code = recipes[name] } = {}) {
  running.push(start(process.execPath, [write(name, code), ...args], { cwd: path(), env }));
  return running.at(-1);
}

it("has a test below for each block of code", () => {
  expect(Object.keys(recipes).join(" ")).toBe(
    "s3-upload.mjs s3-read.mjs tus-upload.js tus-server.mjs age.mjs",
  );
});

describe("S3 multipart", () => {
  const Bucket = "recipes";
  const s3 = useS3(Bucket);
  const film = pattern(32 * MiB + 3);
  let proxy, env;

  beforeEach(async () => {
    proxy = recordingProxy(s3.endpoint);
    env = {
      AWS_ENDPOINT_URL: await listen(proxy.handle),
      AWS_REGION: "us-east-1",
      AWS_ACCESS_KEY_ID: s3.credentials.accessKeyId,
      AWS_SECRET_ACCESS_KEY: s3.credentials.secretAccessKey,
      AWS_EC2_METADATA_DISABLED: "true",
    };
  });

  const upload = (name) => run("s3-upload.mjs", [Bucket, name], { env });
  const read = async (name, position, length) =>
    (await run("s3-read.mjs", [Bucket, `${name}.enc`, position, length], { env }).done).bytes;
  const partNumberOf = ({ url }) => Number(/partNumber=(\d+)/.exec(url)?.[1]);
  const partsSent = () => proxy.requests.map(partNumberOf).filter(Boolean).sort();
  const unfinished = async () =>
    (await s3.client.send(new ListMultipartUploadsCommand({ Bucket }))).Uploads ?? [];

  /** Kills an uploader once the bucket has two of seven parts, and half of each of four more. */
  async function uploadAndKill(name) {
    write(name, film);
    proxy.stalls = (request) => partNumberOf(request) > 2;
    const { child, done } = upload(name);
    const stalled = () => proxy.requests.filter(({ isStalled }) => isStalled);
    await until(() => child.exitCode !== null || stalled().length === 4);
    child.kill("SIGKILL");
    expect(await done).toMatchObject({ status: "SIGKILL" });
    expect(partsSent()).toEqual([1, 2, 3, 4, 5, 6]);
    Object.assign(proxy, { stalls: undefined, requests: [] });
  }

  it("resumes after a kill with only the missing parts, and reads ranges back", async () => {
    await uploadAndKill("film");
    expect(await upload("film").done).toMatchObject({ status: 0 });
    expect(partsSent()).toEqual([3, 4, 5, 6, 7]);
    expect(existsSync(path("film.upload"))).toBe(false);

    // This range crosses from the parts of the first run into those of the second.
    proxy.bytesAnswered = 0;
    expect(await read("film", 9.9e6, 1e6)).toBeBytes(pattern(1e6, 9.9e6));
    expect(proxy.bytesAnswered).toBeLessThan(3 * MiB);
    expect(await read("film", 0, film.length)).toBeBytes(film);
  });

  it("discards the parts of a file that has changed, and then starts anew", async () => {
    await uploadAndKill("edited");
    write("edited", "shorter");
    const stderr = expect.stringContaining("ERR_SOURCE_CHANGED");
    expect(await upload("edited").done).toMatchObject({ status: 1, stderr });
    expect([partsSent(), await unfinished()]).toEqual([[], []]);
    expect(await upload("edited").done).toMatchObject({ status: 0 });
    expect(String(await read("edited", 0, 100))).toBe("shorter");
  });

  it("forgets an upload that the bucket has dropped", async () => {
    await uploadAndKill("dropped");
    const [{ Key, UploadId }] = await unfinished();
    await s3.client.send(new AbortMultipartUploadCommand({ Bucket, Key, UploadId }));
    const stderr = expect.stringContaining("cannot be resumed");
    expect(await upload("dropped").done).toMatchObject({ status: 1, stderr });
    expect(existsSync(path("dropped.upload"))).toBe(false);
  });
});

describe.each(BROWSERS)("tus in %s", (_name, launch) => {
  const film = pattern(13 * MiB + 5);
  let browser, page, proxy;
  afterAll(() => browser?.close());
  const home = useFolder({ lasting: true });
  beforeAll(async () => (browser = await launch(home.path())));
  afterEach(() => page?.close());

  const patches = () => proxy.requests.filter(({ method }) => method === "PATCH");
  const offsetOf = ({ headers }) => Number(headers["upload-offset"]);
  const stored = (url) => path("uploads", basename(url));

  /** Starts an upload. The page's `result` resolves to its URL, or to the code of its error. */
  async function pickAndUpload(secretKey) {
    await pickFile(page, path("film.mp4"));
    await page.evaluate(`void (window.result = recipe
      .upload(document.querySelector("input").files[0], { key: Uint8Array.of(${[...secretKey]}) })
      .catch((error) => error.code ?? error.message))`);
  }

  // Each test begins with an upload of which the server has stored a part and a half.
  beforeEach(async () => {
    write("film.mp4", film);
    write("public/index.html", '<input type="file"><script src="recipe.js"></script>');
    write("public/recipe.js", bundled(recipes["tus-upload.js"], { globalName: "recipe" }));
    const PORT = await freePort();
    run("tus-server.mjs", [], { env: { PORT } });
    await until(async () => (await codeOf(ask(`http://127.0.0.1:${PORT}/`))) === "none");
    proxy = recordingProxy(`http://127.0.0.1:${PORT}`);
    proxy.stalls = (request) => offsetOf(request) === 4 * MiB;
    page = await browser.newPage();
    await page.goto(await listen(proxy.handle));
    await pickAndUpload(key);
    await until(
      () => patches().length === 2 && statSync(stored(patches()[0].url)).size === 6 * MiB,
    );
  });

  it("resumes after a reload from the last byte that arrived, but not with another key", async () => {
    await page.reload();
    await pickAndUpload(otherKey);
    expect(await page.evaluate("result")).toBe("ERR_WRONG_KEY");
    await pickAndUpload(key);
    const url = await page.evaluate("result");
    expect(patches().map(offsetOf)).toEqual([0, 4 * MiB, 6 * MiB, 10 * MiB]);
    expect(await decrypt(readFileSync(stored(url)), { key })).toBeBytes(film);
    expect(await page.evaluate("localStorage.length")).toBe(0);
  });

  it("reports a file that is cut short during the upload, and forgets that upload", async () => {
    write("film.mp4", "cut");
    patches()[1].drop();
    expect(await page.evaluate("result")).toBe("ERR_SOURCE_CHANGED");
    expect(await page.evaluate("localStorage.length")).toBe(0);
  });
});

it("age wraps a key that each recipient can use, and nobody else", async () => {
  const film = pattern(2 * MiB);
  write("film.mp4", film);
  const code = `${recipes["age.mjs"]}
    const classic = await age.generateX25519Identity();
    await encryptFor([await age.identityToRecipient(classic)], "film.mp4", "classic.enc");
    const pairs = [...identities.map((each) => [each, "film.mp4.enc"]), [classic, "classic.enc"]];
    for (const [i, pair] of pairs.entries()) {
      const file = await openAs(...pair);
      await writeFile("copy" + i, await file.readAt(0, 1e7));
      await file.close();
    }
    const report = (error) => console.log(error.code ?? error.message);
    await openAs(await age.generateHybridIdentity(), "film.mp4.enc").catch(report);
    await encryptFor(recipients, "film.mp4", "film.mp4.enc").catch(report);
    await encryptFor([], "film.mp4", "nobody.enc").catch(report);`;
  expect(await run("age.mjs", [], { code }).done).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/^4096\nno identity matched.*\nEEXIST\nName at least one.*\n$/),
  });
  for (const i of [0, 1, 2, 3]) expect(readFileSync(path(`copy${i}`))).toBeBytes(film);
  const stanzas = readFileSync(path("film.mp4.enc.age"), "latin1").match(/^-> \S+/gm);
  expect(stanzas).toEqual(Array(3).fill("-> mlkem768x25519"));
});
