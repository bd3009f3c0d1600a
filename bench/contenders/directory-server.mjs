// Serves a folder on loopback, as docs/http.md shows. Usage: directory-server.mjs ROOT PORT PROCESSES
import cluster from "node:cluster";
import { createServer } from "node:http";
import { serveDirectory } from "../../dist/http/index.js";
import { key } from "../common.mjs";

const [root, port, processes] = process.argv.slice(2);
if (cluster.isPrimary && processes > 1) {
  for (let i = 0; i < processes; i++) cluster.fork();
} else {
  createServer(serveDirectory({ root, key })).listen(port, "127.0.0.1");
}
