// Serves served/film.enc on loopback. Usage: range-server.mjs PORT bare|default|THREADS
import { openSync, readSync } from "node:fs";
import { createServer } from "node:http";
import { serveDirectory } from "../../dist/http/index.js";
import { key } from "../common.mjs";
import { CHUNK, check, decrypt, fileKeysOf, HEADER, STORED } from "./floor-reader.mjs";

/** The bare loop makes one blocking read, one HMAC and one cipher call for each chunk. */
function bareLoop(path) {
  const fd = openSync(path);
  const stored = Buffer.alloc(STORED);
  const keys = fileKeysOf(stored.subarray(0, readSync(fd, stored, 0, HEADER, 0)), key);
  return (req, res) => {
    const [start, last] = req.headers.range.match(/\d+/g).map(Number);
    res.writeHead(206, {
      "content-length": last + 1 - start,
      "content-range": `bytes ${start}-${last}/*`,
    });
    for (let index = Math.floor(start / CHUNK); index * CHUNK <= last; index++) {
      readSync(fd, stored, 0, STORED, HEADER + index * STORED);
      check(keys, index, stored);
      const [from, to] = [start - index * CHUNK, last + 1 - index * CHUNK];
      res.write(decrypt(keys, stored, Math.max(from, 0), Math.min(to, CHUNK)));
    }
    res.end();
  };
}

const [port, kind] = process.argv.slice(2);
const handler =
  kind === "bare"
    ? bareLoop("served/film.enc")
    : serveDirectory({ root: "served", key, threads: kind === "default" ? undefined : +kind });
createServer(handler).listen(port, "127.0.0.1");
