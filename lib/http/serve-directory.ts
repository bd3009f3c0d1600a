import { stat } from "node:fs/promises";
import type { IncomingMessage, ServerResponse } from "node:http";
import { extname, resolve } from "node:path";
import { types } from "node:util";
import { contentType } from "mime-types";
import { checkOptions } from "../common/option-names.js";
import { AesStream } from "../streams/aes-stream.js";
import { wrongType } from "../common/arguments.js";
import { copyOf } from "../common/bytes.js";
import { SecurityError } from "../common/errors.js";
import { ENCRYPTED_SUFFIX } from "../jobs/folders/directories.js";
import { StretchCache } from "../keys/stretch-cache.js";
import type { CipherOptions } from "../formats/settings.js";
import { formatNamed, settingsFor } from "../formats/table.js";
import { checkPath } from "../store/disk.js";
import { customHeaders, isReadMethod, refusal, reportError } from "./answer.js";
import type { RangeOptions } from "./answer.js";
import { awaitTurn, isDisconnected } from "./disconnect.js";
import { isMissing, isServable, locate, namesIn } from "./paths.js";
import { sendRange, sendWhole } from "./send-range.js";

/** A key, or the secret and context to use in place of the server's own, or nothing for a 403. */
export type Grant =
  | Uint8Array
  | Pick<CipherOptions, "key" | "password" | "context" | "hashKey">
  | null
  | undefined
  | false;

export interface ServeOptions<Request extends IncomingMessage = IncomingMessage>
  extends
    Omit<CipherOptions, "key" | "chunkSize" | "scryptCost">,
    Pick<RangeOptions, "cacheControl" | "headers"> {
  /** The folder of `.enc` files. */
  root: string | URL;
  /** A function gets each request, and its decoded path such as `a/film.mp4`. */
  key?: Uint8Array | ((req: Request, path: string) => Grant | Promise<Grant>);
  /** Gets the cause of a 500, of a broken-off body, or of a 403 for a key that does not fit. */
  onError?: (error: unknown, req: Request) => void;
}

export type RequestHandler<Request extends IncomingMessage = IncomingMessage> = (
  req: Request,
  res: ServerResponse,
  next?: () => void,
) => void;

/**
 * A handler that answers `/a/film.mp4` from `root/a/film.mp4.enc`. What it does not have goes to
 * `next`, or gets a 404. Each request opens its file anew, so a replaced file is seen at once.
 */
export function serveDirectory<Request extends IncomingMessage = IncomingMessage>(
  options: ServeOptions<Request>,
): RequestHandler<Request> {
  checkOptions("server", options);
  const root = resolve(checkPath("root", options.root));
  const { cacheControl, headers, onError } = options;
  const isPerRequest = typeof options.key === "function";
  const secretsFor = secretSource(options);
  customHeaders({ cacheControl, headers });

  /** Resolves to a status for a request that is not answered from a file. */
  async function answer(req: Request, res: ServerResponse): Promise<number | undefined> {
    if (!isReadMethod(req.method ?? "")) return 405;
    const names = namesIn(req.url ?? "");
    if (!names) return 400;
    if (!names.every(isServable)) return 404;
    // Before the disk is asked, so that a stranger does not learn which files exist.
    const secrets = await secretsFor(req, names.join("/"));
    if (!secrets) return 403;
    const name = names.at(-1) ?? "";
    const path = await locate(root, names.with(-1, name + ENCRYPTED_SUFFIX));
    if (path === undefined || !(await stat(path).catch(isMissing))?.isFile()) return 404;
    await awaitTurn(req, res);
    if (isDisconnected(req, res)) return undefined;
    const stream = await AesStream.open(path, secrets).catch(isMissing);
    if (!stream) return 404;
    await sendRange(req, res, stream, {
      contentType: contentTypeOf(name),
      cacheControl,
      headers,
      onError: (error) => onError?.(error, req),
    });
    return undefined;
  }

  return (req, res, next) => {
    const fail = (error: unknown) => {
      reportError((cause) => onError?.(cause, req), error);
      return isPerRequest && error instanceof SecurityError ? 403 : 500;
    };
    void answer(req, res)
      .catch(fail)
      .then((status) => {
        if (status === undefined || res.headersSent) return;
        if (next && (status === 404 || status === 405)) next();
        else sendWhole(res, refusal(status, req.method ?? ""));
      });
  };
}

export function contentTypeOf(name: string): string {
  const type = contentType(extname(name)) || "application/octet-stream";
  // Chromium saves a file of the older name to disk, in place of playing it.
  return type === "audio/x-flac" ? "audio/flac" : type;
}

/** Checks what can be checked at start-up, and returns the options for each request. */
function secretSource<Request extends IncomingMessage>(options: ServeOptions<Request>) {
  const { key, password, format, context, hashKey, integrity, nonce, maxScryptCost } = options;
  const stretchCache = options.stretchCache ?? new StretchCache();
  const common = {
    format,
    context,
    hashKey,
    integrity,
    nonce,
    maxScryptCost,
    stretchCache,
  };
  if (typeof key !== "function") {
    settingsFor({ ...common, key, password }, false);
    const fixed: CipherOptions = { ...common, key: key && copyOf(key), password };
    return async () => fixed;
  }
  formatNamed(format);
  if (password !== undefined) throw new TypeError("options must not have both key and password");
  return async (req: Request, path: string): Promise<CipherOptions | undefined> => {
    const grant = await key(req, path);
    if (!grant) return undefined;
    if (types.isUint8Array(grant)) return { ...common, key: grant };
    if (typeof grant !== "object")
      throw wrongType("the result of key", "bytes or an object", grant);
    // Field by field: a stray `flags` in the caller's object must not open the file for writing.
    return {
      ...common,
      key: grant.key,
      password: grant.password,
      context: grant.context ?? context,
      hashKey: grant.hashKey ?? hashKey,
    };
  };
}
