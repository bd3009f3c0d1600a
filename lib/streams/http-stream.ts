import { checkOptions } from "../common/option-names.js";
import { MAGIC } from "../formats/sealed/header.js";
import type { UrlSource } from "../store/http/address.js";
import { HttpStore } from "../store/http/http-store.js";
import { RangeClient } from "../store/http/range-client.js";
import type { HttpStreamOptions } from "../store/http/range-client.js";
import { StoreStream } from "./store-stream.js";

/** A read-only stream over HTTP range requests. It holds no connection between reads. */
export class HttpStream extends StoreStream {
  /** Makes one GET request, and pins the version of the object that it finds. */
  static async open(url: UrlSource, options: HttpStreamOptions = {}): Promise<HttpStream> {
    checkOptions("origin", options);
    return new HttpStream(await HttpStore.open(new RangeClient(url, options, MAGIC)));
  }
}
