import { readFileSync } from "node:fs";
import { AesStream, convertFile, decrypt, encrypt, encryptDirectory, rekeyFile } from "../../lib";
import { useCommand } from "../support/command";
import { key } from "../support/data";
import { useFolder } from "../support/files";

const folder = useFolder();
const { path, write, list } = folder;
const { run } = useCommand(folder);
/** What Node makes of both "päss" and "pöss" in Latin-1. */
const password = Buffer.from("p\xe4ss", "latin1").toString();
/** "text" under that password, as version 0.1 wrote it. */
const OLD_FILE = Buffer.from(
  "U0VFS0NSWQEAAQAAAAAAAAIKAAAAAAAA86jMS6i4QYz8adT/x+mFdsomLoTgP5AFrNHYEzvB3uRSONIO+UCg4pY3" +
    "CH6HlIrUXS/Ek8nHuDhHMfAH3j0zNY6TPX94P9x4eTucCVpHkWx0ejOrf/AzMVjOSeSFhdezAAAAAAAAAAAAAAAA" +
    "AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA" +
    "AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAADkiA93tms6xu3PZ2pG4QPTNm7VGXalxX4S9KWNE0q2EeXcNDsHBXMC" +
    "RBgbAK6QHA+pTCBKa3oBpV5SejAg4reeQWpSN5g6qZ6bVC4nBMSBUIywaQg=",
  "base64",
);

it("no new file or slot takes a password that was not UTF-8", async () => {
  const stored = await encrypt("text", { key });
  const file = write("in/a.enc", stored);
  for (const attempt of [
    () => encrypt("text", { password }),
    () => encrypt("text", { password, format: "myaes" }),
    () => AesStream.open(file, { password, flags: "w" }),
    () => rekeyFile(file, { key, newPassword: password }),
    () => convertFile(file, path("new"), { key, to: { password } }),
    () => encryptDirectory(path("in"), path("vault"), { password }),
  ]) {
    await expect(attempt()).rejects.toThrow(/must be valid UTF-8/);
  }
  expect([list(), readFileSync(file)]).toEqual([["in", "in/a.enc"], stored]);
});

it("a file that was made with one still opens, with a warning, and can be rekeyed", async () => {
  write("old.enc", OLD_FILE);
  write("k", key);
  const env = { SEEKCRYPT_PASSWORD: password };
  expect(await run("decrypt old.enc -o -", { env })).toMatchObject({
    status: 0,
    stdout: "text",
    stderr: expect.stringMatching(
      /^seekcrypt: warning: The password is not valid UTF-8.*rekey.*\n$/,
    ),
  });
  expect(await run("encrypt k old.enc", { env })).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/^seekcrypt: The password must be valid UTF-8.*\n$/),
  });
  expect((await run("rekey old.enc --new-key-file k", { env })).status).toBe(0);
  expect(await decrypt(readFileSync(path("old.enc")), { key })).toBeBytes("text");
});

it.each([{ scryptCost: 10 }, { format: "myaes" }])(
  "a wrong password says if it has a space at an end: %j",
  async (options) => {
    const stored = await encrypt("text", { ...options, password: "right" });
    const failure = (wrong) =>
      decrypt(stored, { ...options, password: wrong }).catch(({ message }) => message);
    for (const wrong of ["right ", " right", "right\n", "right\u00a0"]) {
      expect(await failure(wrong)).toMatch(/starts or ends with a space/);
    }
    expect(await failure("w rong")).not.toMatch(/space/);
  },
);
