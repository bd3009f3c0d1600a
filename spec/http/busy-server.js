// Keeps a server of its own busy until a worker has answered, and then closes it.
// With "linger" it stays alive until that worker has ended. It prints what became of the worker.
const { once } = require("node:events");
const { createServer, request } = require("node:http");
const { serveDirectory } = require("../../dist/http");

async function main([root, key, linger]) {
  let [hasAnswered, hasEnded] = [false, false];
  const keepAlive = linger ? setInterval(() => undefined, 1000) : undefined;
  process.on("worker", (worker) => {
    // A listener for messages would keep the process alive, so this one removes itself.
    worker.once("message", () => (hasAnswered = true));
    worker.once("exit", () => ((hasEnded = true), clearInterval(keepAlive)));
  });
  const server = createServer(serveDirectory({ root, key: Buffer.from(key, "hex"), threads: 2 }));
  await once(server.listen(0, "127.0.0.1"), "listening");
  async function client() {
    while (!hasAnswered) {
      const url = `http://127.0.0.1:${server.address().port}/film`;
      const [response] = await once(request(url).end(), "response");
      await once(response.resume(), "end");
    }
  }
  await Promise.all(Array.from({ length: 16 }, client));
  server.close().closeAllConnections();
  process.once("beforeExit", () => console.log(hasEnded ? "ended" : "still running"));
}

void main(process.argv.slice(2));
