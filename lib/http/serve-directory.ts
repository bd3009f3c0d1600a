import type { IncomingMessage, ServerResponse } from "node:http";
import { extname, resolve } from "node:path";
import { contentType } from "mime-types";
import { wrongType } from "../common/checks/arguments.js";
import { checkOptions } from "../common/checks/option-names.js";
import { SecurityError } from "../common/errors.js";
import { ENCRYPTED_SUFFIX } from "../jobs/folders/names.js";
import { copyOfKeys, isKeys } from "../keys/secret.js";
import type { Keys } from "../keys/secret.js";
import { StretchCache } from "../keys/stretch-cache.js";
import type { CipherOptions } from "../formats/settings.js";
import { formatNamed, settingsFor } from "../formats/table.js";
import { checkPath } from "../store/disk.js";
import { customHeaders, isReadMethod, reportError } from "./answer.js";
import type { RangeOptions } from "./answer.js";
import { awaitTurn, isDisconnected } from "./disconnect.js";
import { OpenFiles } from "./open-files.js";
import { isServable, locate, namesInUrl } from "./paths.js";
import { sendAnswer, sendFailure } from "./send-range.js";
import { lookUp, ServedVault } from "./served-vault.js";
import { spellingOf } from "./spelling.js";

/**
 * What a `key` function answers for a request: a key, or a secret and a context to use in place of
 * the server's own. A false value refuses the request.
 */
export type Grant =
  Keys | Pick<CipherOptions, "key" | "password" | "context" | "hashKey"> | null | undefined | false;

export interface ServeOptions<Request extends IncomingMessage = IncomingMessage>
  extends
    Omit<CipherOptions, "key" | "recoveryKey" | "chunkSize" | "scryptCost">,
    Pick<RangeOptions, "cacheControl" | "headers"> {
  /**
   * The folder to serve: a folder of `.enc` files, a vault (a folder with encrypted names), or a
   * folder inside a vault, written with its unencrypted names.
   */
  root: string | URL;
  /**
   * The key, or a function that chooses one. The function gets each request and its decoded path,
   * such as `a/film.mp4`. If the disk spells that path differently, the function is called again
   * with the disk's spelling.
   */
  key?: Keys | ((req: Request, path: string) => Grant | Promise<Grant>);
  /**
   * Is given the cause of a 500, of a body that broke off, or of a 403 for a key that does not fit.
   */
  onError?: (error: unknown, req: Request) => void;
  /**
   * The most threads that decrypt when the server is busy, this one included. Default: one for
   * each core, up to 4. 1 starts no worker.
   */
  threads?: number;
}

type Next = (error?: unknown) => unknown;

export type RequestHandler<Request extends IncomingMessage = IncomingMessage> = (
  req: Request,
  res: ServerResponse,
  next?: Next,
) => void;

/**
 * Returns a request handler that answers `/a/film.mp4` from `root/a/film.mp4.enc`, or from the
 * vault at `root`. A request for a missing file, or one that `key` refuses, is passed to `next`. So
 * is an error, if `next` has a parameter for it.
 *
 * @example
 * ```js
 * import { createServer } from "node:http";
 * import { readKeyFile } from "seekcrypt";
 * import { serveDirectory } from "seekcrypt/http";
 *
 * const handler = serveDirectory({ root: "vault", key: await readKeyFile("media.key") });
 * createServer(handler).listen(process.env.PORT ?? 8080, "127.0.0.1");
 * ```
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

  const vault = new ServedVault(root);
  const files = new OpenFiles(options.threads);

  /** Answers a request if it can. Otherwise it resolves to the status with which to refuse it. */
  async function answer(
    req: Request,
    res: ServerResponse,
    next?: Next,
  ): Promise<number | undefined> {
    if (!isReadMethod(req.method ?? "")) return 405;
    const names = namesInUrl(req.url ?? "");
    if (!names) return 400;
    if (!names.every(isServable)) return 404;
    // Access is checked before the file is looked for, so that a stranger cannot learn what exists.
    const secrets = await secretsFor(req, names.join("/"));
    if (!secrets) return 403;
    await awaitTurn(req, res);
    if (isDisconnected(req, res)) return undefined;
    try {
      return (await sendFile(req, res, names, secrets)) ? undefined : 404;
    } catch (cause) {
      // A framework may show an error's message to the client, so it gets one that reveals nothing.
      await fail(req, res, next, cause, new Error("The file could not be served.", { cause }));
      return undefined;
    }
  }

  /**
   * Sends the file of a request. It resolves to false, and sends nothing, if there is no such file.
   */
  async function sendFile(
    req: Request,
    res: ServerResponse,
    names: string[],
    given: CipherOptions,
  ) {
    const name = names.at(-1) ?? "";
    const file = await findFile(names, given);
    if (!file) return false;
    const { path, spelled } = file;
    // If the disk spells the path differently, as in another case, access is checked again for that
    // spelling. Only existing files get here, so a refusal must be a 404: a 403 would reveal them.
    const secrets =
      spelled === names.join("/")
        ? given
        : await secretsFor(req, spelled).catch((error: unknown) => report(req, error));
    if (!secrets) return false;
    return files.use(path, secrets, (content) =>
      sendAnswer(req, res, content, { contentType: contentTypeOf(name), cacheControl, headers }),
    );
  }

  /** The real path of a request's file, and its plain path as the disk or the vault spells it. */
  async function findFile(names: string[], secrets: CipherOptions) {
    const opening = vault.open(secrets);
    if (opening) {
      const opened = await opening;
      const found = await lookUp(opened, names);
      const path = found && (await locate(opened.path, found.stored));
      return found && path !== undefined && { path, spelled: found.plain.join("/") };
    }
    const wanted = names.with(-1, (names.at(-1) ?? "") + ENCRYPTED_SUFFIX);
    const stored = isPerRequest ? await spellingOf(root, wanted) : wanted;
    const path = stored && (await locate(root, stored));
    if (!stored || path === undefined) return undefined;
    return { path, spelled: stored.join("/").slice(0, -ENCRYPTED_SUFFIX.length) };
  }

  function report(req: Request, error: unknown): undefined {
    reportError((cause) => onError?.(cause, req), error);
  }

  async function fail(
    req: Request,
    res: ServerResponse,
    next: Next | undefined,
    error: unknown,
    shown = error,
  ) {
    report(req, error);
    const isWrongKey = isPerRequest && error instanceof SecurityError;
    // A `next` that has no parameter cannot be given the error, and would answer as for a missing
    // file.
    if (isWrongKey || !next?.length || res.headersSent) {
      sendFailure(req, res, isWrongKey ? 403 : 500);
      return;
    }
    try {
      await next(shown);
    } catch {
      sendFailure(req, res);
    }
  }

  return (req, res, next) => {
    void answer(req, res, next)
      .then(async (status) => {
        if (status === undefined || res.headersSent) return;
        if (next) await next();
        else sendFailure(req, res, status);
      })
      .catch((error: unknown) => fail(req, res, next, error));
  };
}

export function contentTypeOf(name: string): string {
  const type = contentType(extname(name)) || "application/octet-stream";
  // Chromium downloads a file of the type "audio/x-flac", and plays one of the type "audio/flac".
  return type === "audio/x-flac" ? "audio/flac" : type;
}

/**
 * Checks the secret options at start-up, and returns a function that gives the cipher options for a
 * request. That function resolves to undefined if the `key` function refuses the request.
 */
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
    const fixed: CipherOptions = { ...common, key: key && copyOfKeys(key), password };
    return async () => fixed;
  }
  formatNamed(format);
  if (password !== undefined) throw new TypeError("options must not have both key and password");
  return async (req: Request, path: string): Promise<CipherOptions | undefined> => {
    const grant = await key(req, path);
    if (!grant) return undefined;
    if (isKeys(grant)) return { ...common, key: grant };
    if (typeof grant !== "object")
      throw wrongType("the result of key", "a key or an object", grant);
    // Only these fields are copied, so that a stray `flags` in the caller's object cannot open the
    // file for writing.
    return {
      ...common,
      key: grant.key,
      password: grant.password,
      context: grant.context ?? context,
      hashKey: grant.hashKey ?? hashKey,
    };
  };
}
