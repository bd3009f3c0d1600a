import { KeyObject } from "node:crypto";
import * as node from "../../lib";
import * as web from "../../lib/web";
import { pemOf } from "./keys";

/** Turns the KeyObjects among Node's options into the CryptoKeys that the web entry takes. */
export async function forWeb(options) {
  const convert = (value) =>
    value instanceof KeyObject ? web.parseKey(pemOf(value), { pem: true }) : value;
  const entries = Object.entries(options).map(async ([name, value]) => [
    name,
    await convert(value),
  ]);
  return Object.fromEntries(await Promise.all(entries));
}

/** Each entry point's `encryptedView`. Both take Node's kinds of key here. */
export const VIEWS = {
  node: node.encryptedView,
  web: async (source, options) => web.encryptedView(source, await forWeb(options)),
};

export const drain = async (stream) => Buffer.from(await new Response(stream).arrayBuffer());
export const whole = async (view) => Buffer.from(await view.readAt(0, view.size));

/** A File whose content is whatever `content` holds when it is read. It gives out that very memory. */
export function changingFile(content) {
  const file = {
    [Symbol.toStringTag]: "File",
    size: content.length,
    lastModified: 7,
    bytesRead: 0,
  };
  file.slice = (start, end) => ({
    async arrayBuffer() {
      file.bytesRead += end - start;
      const { buffer } = new Uint8Array(content.subarray(start, end));
      file.onRead?.(new Uint8Array(buffer));
      return buffer;
    },
  });
  return file;
}
