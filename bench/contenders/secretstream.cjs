// libsodium's secretstream as Node Transforms, in messages of 64 KiB, with no needless copy.
const { Transform } = require("node:stream");
const sodium = require("sodium-native");

const api = (name) => sodium[`crypto_secretstream_xchacha20poly1305_${name}`];
const [push, pull, OVERHEAD, HEADER_SIZE, FINAL] = [
  "push",
  "pull",
  "ABYTES",
  "HEADERBYTES",
  "TAG_FINAL",
].map(api);
const MESSAGE_SIZE = 65_536;

/** Hands `convert` groups of `nextSize()` bytes, and then the rest. */
function grouping(nextSize, convert) {
  let [held, heldSize] = [[], 0];
  return new Transform({
    transform(data, _encoding, done) {
      for (let at = 0; at < data.length;) {
        const piece = data.subarray(at, at + nextSize() - heldSize);
        at += piece.length;
        heldSize += piece.length;
        held.push(piece);
        if (heldSize < nextSize()) break;
        this.push(convert(held.length === 1 ? piece : Buffer.concat(held), false));
        [held, heldSize] = [[], 0];
      }
      done();
    },
    flush: (done) => done(null, convert(Buffer.concat(held), true)),
  });
}

exports.encrypt = (key) => {
  const [state, header] = [Buffer.alloc(api("STATEBYTES")), Buffer.alloc(HEADER_SIZE)];
  api("init_push")(state, header, key);
  const transform = grouping(
    () => MESSAGE_SIZE,
    (message, isLast) => {
      const sealed = Buffer.allocUnsafe(message.length + OVERHEAD);
      push(state, sealed, message, null, isLast ? FINAL : 0);
      return sealed;
    },
  );
  transform.push(header);
  return transform;
};

exports.decrypt = (key) => {
  const tag = Buffer.alloc(1);
  let state;
  return grouping(
    () => (state ? MESSAGE_SIZE + OVERHEAD : HEADER_SIZE),
    (sealed, isLast) => {
      if (!state) {
        api("init_pull")((state = Buffer.alloc(api("STATEBYTES"))), sealed, key);
        return Buffer.alloc(0);
      }
      const message = Buffer.allocUnsafe(sealed.length - OVERHEAD);
      pull(state, message, tag, sealed, null);
      if (isLast !== (tag[0] === FINAL)) throw new Error("The stream is cut short.");
      return message;
    },
  );
};
