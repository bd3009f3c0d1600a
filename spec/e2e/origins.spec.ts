import { chmodSync, utimesSync } from "node:fs";
import { request } from "node:http";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import {
  GetObjectCommand,
  ListMultipartUploadsCommand,
  PutObjectCommand,
} from "@aws-sdk/client-s3";
import { getSignedUrl } from "@aws-sdk/s3-request-presigner";
import { AesStream, decrypt, encrypt, HttpStream } from "../../lib";
import { start } from "../support/command";
import { codeOf, key, MiB, pattern, ROOT } from "../support/data";
import { until, useFolder } from "../support/files";
import { ask, freePort, useServers } from "../support/http";
import { useS3 } from "../support/s3-server";
import { through } from "../support/streams";

const folder = useFolder();
const listen = useServers();
const plaintext = pattern(20 * MiB + 3);

/** Reads from an origin, then has the object replaced by another of the same size. */
async function readsAndNoticesChange(url, replace) {
  const open = async () => AesStream.open(await HttpStream.open(url), { key });
  const stream = await open();
  expect(await stream.readAt(7 * MiB - 5, 10)).toBeBytes(pattern(10, 7 * MiB - 5));
  expect(await through((await open()).asReadStream())).toBeBytes(plaintext);
  await replace(await encrypt(plaintext, { key }));
  expect(await codeOf(stream.readAt(3 * MiB, 10))).toBe("ERR_SOURCE_CHANGED");
}

it("HttpStream reads from nginx, with compression on", async () => {
  const port = await freePort();
  const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
    .map((kind) => `${kind}_temp_path temp;`)
    .join(" ");
  const config = `daemon off; master_process off; pid nginx.pid; events {}
    http { access_log off; gzip on; gzip_types *; ${temporary} server { listen 127.0.0.1:${port}; root www; } }`;
  utimesSync(folder.write("www/a.enc", await encrypt(plaintext, { key })), 1e9, 1e9);
  folder.write("www/empty", "");
  chmodSync(folder.path(), 0o755);
  const env = { PATH: `${process.env.PATH}:/usr/sbin` };
  const nginx = start(
    "nginx",
    ["-p", folder.path(), "-e", "stderr", "-c", folder.write("nginx.conf", config)],
    { env },
  );
  const origin = `http://127.0.0.1:${port}`;
  try {
    await Promise.race([nginx.done, until(async () => (await codeOf(ask(origin))) === "none")]);
    expect(await (await HttpStream.open(`${origin}/empty`)).getLength()).toBe(0);
    await readsAndNoticesChange(`${origin}/a.enc`, (bytes) => folder.write("www/a.enc", bytes));
  } finally {
    nginx.child.kill();
    await nginx.done;
  }
});

describe("with SeaweedFS", () => {
  const Bucket = "media";
  const s3 = useS3(Bucket);
  const put = (Key, Body) => s3.client.send(new PutObjectCommand({ Bucket, Key, Body }));
  const sign = (Key, expiresIn) =>
    getSignedUrl(s3.client, new GetObjectCommand({ Bucket, Key }), { expiresIn });

  it("HttpStream reads through a presigned URL", async () => {
    await put("a film.enc", await encrypt(plaintext, { key }));
    await readsAndNoticesChange(await sign("a film.enc"), (bytes) => put("a film.enc", bytes));
  });

  it("HttpStream explains a presigned URL that expires, or renews it", async () => {
    await put("brief", pattern(MiB));
    const fixed = await HttpStream.open(await sign("brief", 4));
    const renewed = await HttpStream.open(() => sign("brief", 4));
    await sleep(5000);
    await expect(fixed.readAt(5000, 10)).rejects.toThrow(/after it had worked.*expired/);
    expect(await renewed.readAt(5000, 10)).toBeBytes(pattern(10, 5000));
  });

  describe("the example", () => {
    let example;
    afterEach(() => (example.child.kill(), example.done));

    /** Runs the example behind a proxy, which answers 503 to each PUT that `isRefused` picks. */
    async function upload(path, isRefused) {
      const puts = [];
      const proxy = await listen((req, res) => {
        const { method, url, headers } = req;
        if (method === "PUT" && isRefused(puts.push(headers))) {
          return req.resume().on("end", () => res.writeHead(503).end());
        }
        const forward = request(s3.endpoint + url, { method, headers }, (answer) =>
          answer.pipe(res.writeHead(answer.statusCode, answer.headers)),
        );
        req.pipe(forward.on("error", () => res.destroy()));
      });
      const env = {
        SEEKCRYPT_KEY: key.toString("hex"),
        AWS_ENDPOINT_URL: proxy,
        AWS_REGION: "us-east-1",
        AWS_ACCESS_KEY_ID: s3.credentials.accessKeyId,
        AWS_SECRET_ACCESS_KEY: s3.credentials.secretAccessKey,
        AWS_EC2_METADATA_DISABLED: "true",
      };
      example = start(process.execPath, [join(ROOT, "examples/s3.mjs"), Bucket, path], { env });
      return puts;
    }

    it.each([
      ["large", plaintext, 5],
      ["small", pattern(1000), 1],
    ])(
      "uploads a %s file with checksums despite a 503, and serves it",
      async (name, bytes, parts) => {
        const puts = await upload(folder.write(name, bytes), (count) => count === 1);
        const url = await example.prints(/http:\S+/);
        expect(puts.map((headers) => "x-amz-checksum-crc32" in headers)).toEqual(
          Array(parts + 1).fill(true),
        );
        expect((await ask(url, { range: "bytes=500-899" })).body).toBeBytes(pattern(400, 500));
        expect((await ask(url)).body).toBeBytes(bytes);
        const stored = Buffer.from(await (await fetch(await sign(`${name}.enc`))).arrayBuffer());
        expect(await decrypt(stored, { key, context: `${name}.enc` })).toBeBytes(bytes);
      },
    );

    it.each([
      ["the bucket stays down", () => folder.write("lost", plaintext), (count) => count > 2],
      ["its file cannot be read", () => dirname(folder.write("lost/a", "")), () => false],
    ])("fails if %s, and leaves neither an object nor parts", async (_, makePath, isRefused) => {
      await upload(makePath(), isRefused);
      expect((await example.done).status).toBe(1);
      expect((await fetch(await sign("lost.enc"))).status).toBe(404);
      const { Uploads = [] } = await s3.client.send(new ListMultipartUploadsCommand({ Bucket }));
      expect(Uploads).toEqual([]);
    });
  });
});
