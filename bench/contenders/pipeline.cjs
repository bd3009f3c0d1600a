// One library between fs.createReadStream and fs.createWriteStream, with Node's default sizes.
// Usage: pipeline.cjs NAME encrypt|decrypt SOURCE TARGET
const { createReadStream, createWriteStream, readFileSync } = require("node:fs");
const { Readable } = require("node:stream");
const { pipeline } = require("node:stream/promises");

const [name, direction, source, target] = process.argv.slice(2);
const encrypting = direction === "encrypt";
const key = Buffer.alloc(32, 7);
const between = (transform) =>
  pipeline(createReadStream(source), transform, createWriteStream(target));

const LIBRARIES = {
  transforms() {
    const { createDecryptStream, createEncryptStream } = require("../../dist");
    return between((encrypting ? createEncryptStream : createDecryptStream)({ key }));
  },

  async adapters() {
    const { AesStream } = require("../../dist");
    const file = await AesStream.open(encrypting ? target : source, {
      key,
      flags: encrypting ? "w" : "r",
    });
    return encrypting
      ? pipeline(createReadStream(source), file.asWriteStream())
      : pipeline(file.asReadStream(), createWriteStream(target));
  },

  "sodium-native": () => between(require("./secretstream.cjs")[direction](key)),

  async "age-encryption"() {
    const age = await import("age-encryption");
    const identity = /^AGE-SECRET-KEY\S+/m.exec(readFileSync("age.key", "utf8"))[0];
    const coder = encrypting ? new age.Encrypter() : new age.Decrypter();
    if (encrypting) coder.addRecipient(await age.identityToRecipient(identity));
    else coder.addIdentity(identity);
    return pipeline(
      await coder[direction](Readable.toWeb(createReadStream(source))),
      createWriteStream(target),
    );
  },

  "@aws-crypto/client-node"() {
    const aws = require("@aws-crypto/client-node");
    const { encryptStream, decryptStream } = aws.buildClient();
    const keyring = new aws.RawAesKeyringNode({
      keyName: "bench",
      keyNamespace: "bench",
      unencryptedMasterKey: key,
      wrappingSuite: aws.RawAesWrappingSuiteIdentifier.AES256_GCM_IV12_TAG16_NO_PADDING,
    });
    // Its fastest settings: no signature, and frames as large as our chunks.
    const suiteId = aws.AlgorithmSuiteIdentifier.ALG_AES256_GCM_IV12_TAG16_HKDF_SHA512_COMMIT_KEY;
    return between(
      encrypting
        ? encryptStream(keyring, { suiteId, frameLength: 65_536 })
        : decryptStream(keyring),
    );
  },
};

LIBRARIES[name]();
