import crypto, { createHmac } from "node:crypto";
import { shortHmac } from "../../../lib/formats/sealed/short-hmac";
import { hex, pattern, range } from "../../support/data";

const { hash } = crypto;
afterEach(() => Object.assign(crypto, { hash }));

describe.each([
  ["with", hash],
  ["without", undefined],
])("%s crypto.hash", (_, offered) => {
  beforeEach(() => Object.assign(crypto, { hash: offered }));

  it("gives case 1 of RFC 4231", () => {
    expect(shortHmac(hex("0b".repeat(20)), 8)(Buffer.from("Hi "), Buffer.from("There"))).toBe(
      "b0344c61d8db38535ca8afceaf0bf12b881dc200c9833da726e9376c2e32cff7",
    );
  });

  it.each([17, 41])("agrees with createHmac on one message of %i bytes after another", (size) => {
    const key = pattern(32, 200);
    const mac = shortHmac(key, size);
    for (const message of range(251).map((start) => pattern(size, start))) {
      expect(mac(message)).toBe(createHmac("sha256", key).update(message).digest("hex"));
    }
  });
});

it.each([16, 18])("refuses %i bytes in place of 17", (size) => {
  expect(() => shortHmac(pattern(32), 17)(pattern(size))).toThrow(/17 bytes|out of bounds/);
});
