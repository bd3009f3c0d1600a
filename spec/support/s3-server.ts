import { rmSync } from "node:fs";
import { CreateBucketCommand, PutObjectCommand, S3Client } from "@aws-sdk/client-s3";
import { useCondaServer } from "./conda";
import { freePort } from "./http";

// The SDK must never look for an instance's credentials or region.
process.env.AWS_EC2_METADATA_DISABLED = "true";

/**
 * A SeaweedFS server on 127.0.0.1, whose S3 API checks signatures. The result has its `endpoint`,
 * its dummy `credentials` and a `client`.
 */
export function useS3(bucket) {
  const s3 = { credentials: { accessKeyId: "test", secretAccessKey: "test-secret" } };
  const sockets = [];
  afterAll(() => {
    s3.client?.destroy();
    for (const socket of sockets) rmSync(socket, { force: true });
  });
  useCondaServer("seaweedfs=4", "weed", async ({ path, write }) => {
    const ports = new Set();
    while (ports.size < 8) ports.add(await freePort());
    const free = [...ports];
    const portFlags = ["master", "volume", "filer", "s3"].flatMap((part) => {
      const [port, grpcPort] = free.splice(0, 2);
      if (part === "s3") s3.endpoint = `http://127.0.0.1:${port}`;
      // No flag moves these sockets, and the server leaves them behind when it is killed.
      sockets.push(`/tmp/seaweedfs-${part}-grpc-${grpcPort}.sock`);
      return [`-${part}.port=${port}`, `-${part}.port.grpc=${grpcPort}`];
    });
    const { accessKeyId: accessKey, secretAccessKey: secretKey } = s3.credentials;
    const user = { name: "test", credentials: [{ accessKey, secretKey }], actions: ["Admin"] };

    const config = { region: "us-east-1", forcePathStyle: true, defaultsMode: "standard" };
    s3.client = new S3Client({ ...config, endpoint: s3.endpoint, credentials: s3.credentials });
    let hasBucket = false;
    return {
      args: [
        ...["server", "-s3", "-ip=127.0.0.1", "-ip.bind=127.0.0.1", "-master.telemetry=false"],
        ...portFlags,
        "-s3.port.iceberg=0",
        "-master.peers=none",
        "-master.volumeSizeLimitMB=100",
        "-volume.max=100",
        "-volume.minFreeSpace=0",
        `-dir=${path()}`,
        `-filer.localSocket=${path("filer.sock")}`,
        `-s3.localSocket=${path("s3.sock")}`,
        `-s3.config=${write("s3.json", JSON.stringify({ identities: [user] }))}`,
      ],
      async probe() {
        hasBucket ||= !!(await s3.client.send(new CreateBucketCommand({ Bucket: bucket })));
        await s3.client.send(new PutObjectCommand({ Bucket: bucket, Key: "probe", Body: "x" }));
      },
    };
  });
  return s3;
}
