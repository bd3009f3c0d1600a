import { FileStore } from "@tus/file-store";
import { Server } from "@tus/server";
import express from "express";

const MAX_FILE_SIZE = 2e9;
const MAX_TOTAL_SIZE = 4e9;
const MAX_UPLOADS = 100;

/** Returns routes that take tus uploads at /uploads, and store each in `directory` under its id. */
export function uploadRoutes(directory) {
  let [count, totalSize] = [0, 0];
  const refusal = (status, body) => Object.assign(new Error(body), { status_code: status, body });

  const tus = new Server({
    path: "/uploads",
    datastore: new FileStore({ directory }),
    relativeLocation: true,
    // By default, tus lets a page on any other site upload.
    allowedOrigins: () => false,
    // tus takes no more bytes than an upload declares, so the limits are checked once, at its start.
    async onUploadCreate(_request, { size }) {
      if (size === undefined) throw refusal(411, "An upload must declare its length.");
      if (size > MAX_FILE_SIZE) throw refusal(413, `The limit is ${MAX_FILE_SIZE / 1e9} GB.`);
      if (count >= MAX_UPLOADS || totalSize + size > MAX_TOTAL_SIZE)
        throw refusal(413, "There is no room left. Restart the server to delete all uploads.");
      count++;
      totalSize += size;
      return {};
    },
  });

  // DELETE has no route, because everyone who gets a link learns the id of its upload.
  const handle = (req, res) => tus.handle(req, res);
  return express
    .Router()
    .post("/uploads", handle)
    .head("/uploads/:id", handle)
    .patch("/uploads/:id", handle);
}
