import { checkOptions } from "../common/checks/option-names.js";
import { MAGIC } from "../formats/sealed/header.js";
import type { UrlSource } from "../store/http/address.js";
import { HttpStore } from "../store/http/http-store.js";
import { RangeClient } from "../store/http/range-client.js";
import type { HttpStreamOptions } from "../store/http/range-client.js";
import { StoreStream } from "./store-stream.js";

/**
 * A read-only stream over HTTP range requests. It holds no connection between reads.
 *
 * @example
 * ```js
 * import { AesStream, HttpStream, readKeyFile } from "seekcrypt";
 *
 * const url = process.argv[2]; // The address of an encrypted file.
 * const key = await readKeyFile("media.key");
 * const film = await AesStream.open(await HttpStream.open(url), { key });
 * console.log((await film.readAt(1_000_000, 64)).length); // => 64
 * await film.close();
 * ```
 */
export class HttpStream extends StoreStream {
  /**
   * Makes one GET request. Every later read must find the same version of the file, or it fails.
   */
  static async open(url: UrlSource, options: HttpStreamOptions = {}): Promise<HttpStream> {
    checkOptions("origin", options);
    return new HttpStream(await HttpStore.open(new RangeClient(url, options, MAGIC)));
  }
}
