import { chmodSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { GetObjectCommand, PutObjectCommand, S3Client } from "@aws-sdk/client-s3";
import { getSignedUrl } from "@aws-sdk/s3-request-presigner";
import S3rver from "s3rver";
import { AesStream, encrypt, HttpStream } from "../../lib";
import { start } from "../support/command";
import { codeOf, key, MiB, pattern, ROOT } from "../support/data";
import { until, useFolder } from "../support/files";
import { ask, freePort } from "../support/http";
import { through } from "../support/streams";

const folder = useFolder();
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

describe("with an S3-compatible server", () => {
  const credentials = { accessKeyId: "S3RVER", secretAccessKey: "S3RVER" };
  let server, endpoint;

  beforeEach(async () => {
    server = new S3rver({
      address: "127.0.0.1",
      port: 0,
      silent: true,
      directory: folder.path("s3"),
      configureBuckets: [{ name: "media" }],
    });
    endpoint = `http://127.0.0.1:${(await server.run()).port}`;
  });
  afterEach(() => (server.httpServer.closeAllConnections(), server.close()));

  it("HttpStream reads through a presigned URL", async () => {
    const s3 = new S3Client({
      endpoint,
      credentials,
      region: "us-east-1",
      forcePathStyle: true,
      defaultsMode: "standard",
    });
    const object = { Bucket: "media", Key: "a film.enc" };
    const put = (Body) => s3.send(new PutObjectCommand({ ...object, Body }));
    await put(await encrypt(plaintext, { key }));
    await readsAndNoticesChange(await getSignedUrl(s3, new GetObjectCommand(object)), put);
    s3.destroy();
  });

  it("the example uploads a file and serves its ranges", async () => {
    const env = {
      SEEKCRYPT_KEY: key.toString("hex"),
      AWS_ENDPOINT_URL: endpoint,
      AWS_REGION: "us-east-1",
      AWS_ACCESS_KEY_ID: credentials.accessKeyId,
      AWS_SECRET_ACCESS_KEY: credentials.secretAccessKey,
      AWS_EC2_METADATA_DISABLED: "true",
    };
    const example = start(
      process.execPath,
      [join(ROOT, "examples/s3.mjs"), "media", folder.write("film.mp4", plaintext)],
      { env },
    );
    try {
      const url = await example.prints(/http:\S+/);
      expect((await ask(url, { range: "bytes=5000000-5999999" })).body).toBeBytes(
        pattern(1e6, 5e6),
      );
      expect((await ask(url)).body).toBeBytes(plaintext);
      expect((await ask(`${endpoint}/media/film.mp4.enc`)).body.toString("latin1", 0, 7)).toBe(
        "SEEKCRY",
      );
    } finally {
      example.child.kill();
      await example.done;
    }
  });
});
