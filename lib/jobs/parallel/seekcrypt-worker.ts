// This is the program that every worker thread of the pool runs.
import { parentPort } from "node:worker_threads";
import { memoryOf, replyTo } from "./tasks.js";
import type { Request } from "./tasks.js";

parentPort?.on("message", (request: Request) => {
  void replyTo(request).then((reply) => parentPort?.postMessage(reply, memoryOf(reply)));
});
