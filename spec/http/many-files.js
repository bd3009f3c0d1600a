// Asks a server of its own for files named 0, 1 and so on, and prints its peak use.
const { once } = require("node:events");
const { readdirSync } = require("node:fs");
const { createServer, request } = require("node:http");
const { serveDirectory } = require("../../dist/http");

async function main([root, key, count]) {
  const server = createServer(serveDirectory({ root, key: Buffer.from(key, "hex") }));
  await once(server.listen(0, "127.0.0.1"), "listening");
  const peak = { served: 0, descriptors: 0, bytes: 0 };
  const waiting = Array(Number(count)).keys();
  async function client() {
    for (const i of waiting) {
      const url = `http://127.0.0.1:${server.address().port}/${i}`;
      const [response] = await once(request(url, { method: "HEAD" }).end(), "response");
      if (response.resume().statusCode === 200) peak.served++;
      if (i % 500 < 499) continue;
      // The second waits until the first has freed its buffers.
      globalThis.gc();
      globalThis.gc();
      const { heapUsed, arrayBuffers } = process.memoryUsage();
      peak.bytes = Math.max(peak.bytes, heapUsed + arrayBuffers);
      peak.descriptors = Math.max(peak.descriptors, readdirSync("/proc/self/fd").length);
    }
  }
  await Promise.all(Array.from({ length: 8 }, client));
  server.close().closeAllConnections();
  const timers = process.getActiveResourcesInfo().filter((kind) => kind === "Timeout").length;
  console.log(JSON.stringify({ ...peak, timers }));
}

void main(process.argv.slice(2));
