import { readFileSync, utimesSync } from "node:fs";
import express from "express";
import { decrypt, encrypt, encryptedView } from "../../lib";
import { bundled, launchChromium, launchFirefox } from "../support/browser";
import { hex, key, KiB, MiB, pattern, sha256 } from "../support/data";
import { useFolder } from "../support/files";
import { useServers } from "../support/http";
import { pairOf, pemOf, publicKeyOf } from "../support/keys";
import { webMisses, webVectors } from "../support/web-vectors";

/* global document, window, web */

const { path, write } = useFolder({ lasting: true });
const listen = useServers();
const script = bundled('import * as web from "seekcrypt/web"; globalThis.web = web;');
const pair = pairOf(1);
const plain = pattern(5 * MiB + 1);

/** For each kind of secret: Node's options for writing and for reading. */
const SECRETS = [
  ["key", { key }, { key }],
  ["password", { password: "é", scryptCost: 10 }, { password: "é" }],
  ["private key", { key: pair.privateKey }, { key: pair.privateKey }],
  ["public key", { key: pair.publicKey }, { key: pair.privateKey }],
];

/** Spells a key as text, which the page's `optionsOf` reads. */
const asText = ({ key, ...rest }) => ({
  ...rest,
  ...(key && { key: Buffer.isBuffer(key) ? key.toString("hex") : pemOf(key) }),
});

function installHelpers() {
  window.optionsOf = async ({ key, ...rest }) =>
    key ? { ...rest, key: await web.parseKey(key, { pem: true }) } : rest;
  window.upload = async (name, stream) =>
    void (await fetch(name, { method: "PUT", body: await new Response(stream).blob() }));
  window.picked = () => document.querySelector("input").files[0];
}

describe.each([
  ["Chromium", launchChromium],
  ["Firefox", () => launchFirefox(path())],
])("in %s", (_name, launch) => {
  let browser, page;
  beforeAll(async () => (browser = await launch()));
  afterAll(() => browser?.close());

  beforeEach(async () => {
    write("site/web.js", `${script}(${installHelpers})(); globalThis.webMisses = ${webMisses};`);
    write(
      "site/index.html",
      '<meta charset="utf-8"><script src="web.js"></script><input type="file">',
    );
    const app = express()
      .put("/:name", express.raw({ type: () => true, limit: "20mb" }), (req, res) => {
        write(`site/${req.params.name}`, req.body);
        res.end();
      })
      .use(express.static(path("site")));
    page = await browser.newPage();
    await page.goto(await listen(app));
  });
  afterEach(() => page.close());

  const uploaded = (name) => readFileSync(path("site", name));
  async function pick(content) {
    const file = write("picked", content);
    utimesSync(file, 1_700_000_000.1239, 1_700_000_000.1239);
    const input = await page.$("input");
    await (input.setInputFiles ?? input.uploadFile).call(input, file);
    return file;
  }

  it("passes the conformance vectors with every kind of secret", async () => {
    const run = (json) => window.webMisses(web, JSON.parse(json));
    expect(await page.evaluate(run, JSON.stringify(webVectors))).toEqual([]);
  });

  it.each(SECRETS)("streams to and from Node with a %s", async (_kind, writer, reader) => {
    await pick(plain);
    write("site/theirs", await encrypt(plain, writer));
    await page.evaluate(
      async ([writer, reader]) => {
        const encrypting = web.createEncryptStream(await window.optionsOf(writer));
        await window.upload("ours", window.picked().stream().pipeThrough(encrypting));
        const decrypting = web.createDecryptStream(await window.optionsOf(reader));
        await window.upload("plain", (await fetch("theirs")).body.pipeThrough(decrypting));
      },
      [asText(writer), asText(reader)],
    );
    expect(await decrypt(uploaded("ours"), reader)).toBeBytes(plain);
    expect(uploaded("plain")).toBeBytes(plain);
  });

  it.each(SECRETS)(
    "exchanges a view's state with Node, with a %s",
    async (_kind, writer, reader) => {
      const file = await pick(plain);
      const theirs = await encryptedView(file, writer);
      const state = await page.evaluate(
        async ([writer, resume]) => {
          const options = await window.optionsOf(writer);
          const resumed = await web.encryptedView(window.picked(), {
            ...options,
            resume: Uint8Array.from(resume),
          });
          await window.upload("tail", resumed.stream({ start: 4_000_000 }));
          const view = await web.encryptedView(window.picked(), options);
          await window.upload("ours", view.stream());
          return [...view.state];
        },
        [asText(writer), [...theirs.state]],
      );
      expect(uploaded("tail")).toBeBytes(await theirs.readAt(4_000_000, theirs.size));
      const ours = await encryptedView(file, { ...writer, resume: Buffer.from(state) });
      expect(sha256(await ours.readAt(0, ours.size))).toBe(sha256(uploaded("ours")));
      expect(await decrypt(uploaded("ours"), reader)).toBeBytes(plain);
    },
  );

  it.each([
    ["rewritten", Buffer.alloc(128 * KiB)],
    ["cut short", pattern(KiB)],
  ])("notices that a picked file was %s", async (_change, content) => {
    await pick(pattern(128 * KiB));
    await page.evaluate(async () => {
      window.view = await web.encryptedView(window.picked(), { key: web.generateKey() });
      await window.view.readAt(0, 100_000);
    });
    write("picked", content);
    const read = () => window.view.readAt(0, 1e9).catch((error) => error.code);
    expect(await page.evaluate(read)).toBe("ERR_SOURCE_CHANGED");
  });

  it("refuses a public key that nobody has", async () => {
    const parse = (text) => web.parseKey(text, { pem: true }).catch((error) => error.code);
    for (const bytes of [hex("00".repeat(32)), hex("ff".repeat(32))])
      expect(await page.evaluate(parse, pemOf(publicKeyOf(bytes)))).toBe("ERR_FORMAT");
  });

  it("keeps drawing frames and running timers while scrypt runs", async () => {
    const counts = await page.evaluate(async () => {
      let [frames, ticks] = [0, 0];
      const onFrame = () => (frames++, window.requestAnimationFrame(onFrame));
      window.requestAnimationFrame(onFrame);
      setInterval(() => ticks++, 10);
      await web.encryptedView(new Blob([]), { password: "p", scryptCost: 18 });
      return { frames, ticks };
    });
    expect(counts.frames).toBeGreaterThan(2);
    expect(counts.ticks).toBeGreaterThan(5);
  });
});

// Firefox counts a data: URL as a secure context, so only Chromium runs this test.
it("says so if the page is not a secure context", async () => {
  const browser = await launchChromium();
  const page = await browser.newPage();
  await page.goto("data:text/html,insecure");
  await page.evaluate(script);
  const messages = await page
    .evaluate(() => {
      const [blob, options] = [new Blob([]), { key: web.generateKey() }];
      const calls = [
        async () => web.createEncryptStream(options),
        async () => web.createDecryptStream(options),
        () => web.openSealed(blob, options),
        () => web.encryptedView(blob, options),
      ];
      return Promise.all(
        calls.map((call) => call().catch(({ code, message }) => `${code} ${message}`)),
      );
    })
    .finally(() => browser.close());
  expect(messages).toEqual(
    Array(4).fill(expect.stringMatching(/^ERR_UNSUPPORTED .*not a secure context/)),
  );
});
