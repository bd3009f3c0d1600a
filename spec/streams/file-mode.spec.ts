import { existsSync, statSync } from "node:fs";
import { AesStream, EncryptionMode, FileStream } from "../../lib";
import { eachFormat, key } from "../support/data";
import { useFolder } from "../support/files";
import { onPosix } from "../support/platform";

const { path, write } = useFolder();
const modeOf = (name) => statSync(path(name)).mode & 0o777;

onPosix.describe.each(["w", "wx+", "a"])("a file made with %s", (flags) => {
  it.each(eachFormat)("has its mode from the start, in %s", async (_, options) => {
    const stream = await AesStream.open(path("a"), { ...options, flags, mode: 0o600 });
    expect(modeOf("a")).toBe(0o600);
    await stream.close();
  });

  it("can be read-only, and is still written", async () => {
    const stream = await FileStream.open(path("a"), flags, "400");
    await stream.write(Buffer.of(1));
    await stream.close();
    expect([modeOf("a"), statSync(path("a")).size]).toEqual([0o400, 1]);
  });
});

it("leaves the mode of a file that exists, and of one made with Salmon's mode", async () => {
  write("plain", "");
  const usual = modeOf("plain");
  await (await AesStream.open(path("plain"), { key, flags: "w", mode: 0o400 })).close();
  const mode = EncryptionMode.Encrypt;
  await (await AesStream.open(path("new"), { key, flags: "w", mode })).close();
  expect([modeOf("plain"), modeOf("new")]).toEqual([usual, usual]);
});

it("refuses a mode that node:fs refuses, and makes nothing", async () => {
  await expect(AesStream.open(path("a"), { key, flags: "w", mode: "rw" })).rejects.toThrow(/mode/);
  expect(existsSync(path("a"))).toBe(false);
});
