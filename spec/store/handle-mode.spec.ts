import fs, { readFileSync } from "node:fs";
import { open } from "node:fs/promises";
import { AesStream, decrypt, encrypt, FileStream } from "../../lib";
import { codeOf, eachFormat, key, pattern } from "../support/data";
import { useFolder } from "../support/files";
import { onLinux, systemError, usePretendedSystem } from "../support/platform";

const folder = useFolder();
const pretend = usePretendedSystem();

async function withHandle(content, flags, use) {
  const handle = await open(folder.write("a", content), flags);
  const code = await codeOf(use(handle)).finally(() => handle.close());
  return { code, after: readFileSync(folder.path("a")) };
}

const CHANGES = {
  overwriting: (stream) => stream.writeAt(1, Buffer.from("x")),
  appending: async (stream) => stream.writeAt(await stream.getLength(), pattern(3000)),
  shortening: (stream) => stream.setLength(2),
};

// Linux's own append mode stands in for that of a system without /proc.
onLinux.describe("where the system does not show a handle's mode", () => {
  beforeEach(() => pretend("darwin"));

  describe.each(Object.entries(CHANGES))("%s in append mode", (_, change) => {
    it.each(eachFormat)("is refused before it harms a %s file", async (_, options) => {
      const stored = await encrypt(pattern(5000), options);
      const { code, after } = await withHandle(stored, "a+", async (handle) => {
        const file = await AesStream.open(handle, {
          ...options,
          flags: "r+",
          allowRangeWrite: true,
        });
        await change(file).finally(() => file.close());
      });
      expect(code).toBe("ERR_UNSUPPORTED");
      expect(after).toBeBytes(stored);
    });
  });

  it.each([
    ["a", "text", "ERR_UNSUPPORTED", "text"],
    ["a+", "", "ERR_UNSUPPORTED", ""],
    ["r+", "text", "none", "Xext"],
    ["w", "", "none", "X"],
    [fs.constants.O_WRONLY, "text", "none", "Xext"],
    ["r", "text", "EBADF", "text"],
  ])("a write through %j to %j gives %s", async (flags, before, code, after) => {
    const write = (handle) => new FileStream(handle).writeAt(0, Buffer.from("X"));
    expect(await withHandle(before, flags, write)).toEqual({ code, after: Buffer.from(after) });
  });

  it("any other handle edits", async () => {
    const { after } = await withHandle(await encrypt("text", { key }), "r+", async (handle) => {
      const file = await AesStream.open(handle, { key, flags: "r+" });
      await CHANGES.overwriting(file).finally(() => file.close());
    });
    expect(await decrypt(after, { key })).toBeBytes("txxt");
  });
});

// Microsoft's SetEndOfFile and FlushFileBuffers both need a handle with full write access.
describe("against a fake of Windows", () => {
  beforeEach(() => pretend("win32"));

  it("a handle that appends gets no byte that it could not take back", async () => {
    jest.spyOn(fs, "ftruncateSync").mockImplementation(() => {
      throw systemError("EPERM");
    });
    const outcome = await withHandle("text", "a+", (handle) =>
      CHANGES.overwriting(new FileStream(handle)),
    );
    expect(outcome).toEqual({ code: "ERR_UNSUPPORTED", after: Buffer.from("text") });
  });

  it.each([
    ["r", "none"],
    ["r+", "EPERM"],
  ])("a refused flush of a %j handle gives %s", async (flags, code) => {
    const outcome = await withHandle("text", flags, async (handle) => {
      handle.sync = () => Promise.reject(systemError("EPERM"));
      const stream = new FileStream(handle);
      if (flags === "r+") await CHANGES.overwriting(stream);
      await stream.flush();
    });
    expect(outcome.code).toBe(code);
  });
});
