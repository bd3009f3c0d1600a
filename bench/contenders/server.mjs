// Serves the current folder on loopback, and sends its port to the parent. Usage: server.mjs NAME
import { createServer } from "node:http";
import send from "send";
import { serveDirectory } from "../../dist/http/index.js";
import { key } from "../common.mjs";

const HANDLERS = {
  seekcrypt: serveDirectory({ root: ".", key }),
  send: (req, res) => send(req, req.url, { root: "." }).pipe(res),
};
const server = createServer(HANDLERS[process.argv[2]]).listen(0, "127.0.0.1", () =>
  process.send(server.address().port),
);
