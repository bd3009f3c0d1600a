// Uploads a file to a bucket, encrypted, then serves its plaintext by range from there.
//
//   SEEKCRYPT_KEY=... node examples/s3.mjs BUCKET FILE
//
// The AWS SDK takes its region, credentials and endpoint from the usual AWS_* variables.
import { createReadStream } from "node:fs";
import { stat } from "node:fs/promises";
import { createServer } from "node:http";
import { basename } from "node:path";
import { pipeline } from "node:stream/promises";
import { GetObjectCommand, PutObjectCommand, S3Client } from "@aws-sdk/client-s3";
import { getSignedUrl } from "@aws-sdk/s3-request-presigner";
import { AesStream, createEncryptStream, EncryptionMode, HttpStream, parseKey } from "seekcrypt";
import { sendRange } from "seekcrypt/http";

const [Bucket, path] = process.argv.slice(2);
const Key = `${basename(path)}.enc`;
// The context ties the object to its name, so the bucket cannot answer with another one.
const secret = { key: parseKey(process.env.SEEKCRYPT_KEY), context: Key };
// Not every S3-compatible server takes the SDK's trailing checksum, and the tags do its job.
const s3 = new S3Client({ forcePathStyle: true, requestChecksumCalculation: "WHEN_REQUIRED" });

const Body = createEncryptStream(secret);
const ContentLength = AesStream.getOutputSize(EncryptionMode.Encrypt, (await stat(path)).size);
await Promise.all([
  pipeline(createReadStream(path), Body),
  s3.send(new PutObjectCommand({ Bucket, Key, Body, ContentLength })),
]);

// One open stream serves every request. HttpStream signs a new URL when the last has expired.
const sign = () => getSignedUrl(s3, new GetObjectCommand({ Bucket, Key }), { expiresIn: 900 });
const file = await AesStream.open(await HttpStream.open(sign), secret);

const server = createServer((req, res) => {
  void sendRange(req, res, file, { autoClose: false, onError: console.error });
}).listen(Number(process.env.PORT ?? 0), "127.0.0.1", () => {
  console.log(`http://127.0.0.1:${server.address().port}/`);
});
