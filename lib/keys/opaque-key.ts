import type { KeyWrapper } from "./slot.js";

/** What `passwordKey` and `serviceKey` return. It shows nothing of its secret. */
export class OpaqueKey {
  readonly #wrapper: KeyWrapper;

  /** @internal */
  constructor(wrapper: KeyWrapper) {
    this.#wrapper = wrapper;
  }

  /** @internal */
  static wrapperOf(key: OpaqueKey): KeyWrapper {
    return key.#wrapper;
  }
}
