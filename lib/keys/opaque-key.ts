import type { KeyWrapper } from "./slot.js";

/** `passwordKey` and `serviceKey` return this kind of key. Logging one does not show its secret. */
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
