// Uploads a file to a bucket, encrypted, then serves its plaintext by range from there.
//
//   SEEKCRYPT_KEY=... node examples/s3.mjs BUCKET FILE
//
// The AWS SDK takes its region, credentials and endpoint from the usual AWS_* variables.
import { createReadStream } from "node:fs";
import { stat } from "node:fs/promises";
import { createServer } from "node:http";
import { basename } from "node:path";
import { pipeline } from "node:stream";
import { GetObjectCommand, S3Client } from "@aws-sdk/client-s3";
import { Upload } from "@aws-sdk/lib-storage";
import { getSignedUrl } from "@aws-sdk/s3-request-presigner";
import { AesStream, createEncryptStream, EncryptionMode, HttpStream, parseKey } from "seekcrypt";
import { sendRange } from "seekcrypt/http";

const [Bucket, path] = process.argv.slice(2);
const Key = `${basename(path)}.enc`;
// The context ties the object to its name, so the bucket cannot answer with another one.
const secret = { key: parseKey(process.env.SEEKCRYPT_KEY), context: Key };
const s3 = new S3Client({ forcePathStyle: true });

// S3 allows 10,000 parts, each of at least 5 MiB.
const size = AesStream.getOutputSize(EncryptionMode.Encrypt, (await stat(path)).size);
const partSize = Math.max(5 * 1024 * 1024, Math.ceil(size / 10_000));
// An error in either stream reaches Upload through Body. Upload then removes its parts, and rejects.
const Body = pipeline(createReadStream(path), createEncryptStream(secret), () => {});
// Upload holds a few parts in memory, so it can send one again after a passing failure.
const params = { Bucket, Key, Body, ChecksumAlgorithm: "CRC32" };
await new Upload({ client: s3, params, partSize }).done();

// One open stream serves every request. HttpStream signs a new URL when the last has expired.
const sign = () => getSignedUrl(s3, new GetObjectCommand({ Bucket, Key }), { expiresIn: 900 });
const file = await AesStream.open(await HttpStream.open(sign), secret);

const server = createServer((req, res) => {
  void sendRange(req, res, file, { autoClose: false, onError: console.error });
}).listen(Number(process.env.PORT ?? 0), "127.0.0.1", () => {
  console.log(`http://127.0.0.1:${server.address().port}/`);
});
