import { encrypt } from "../../lib";
import { useCommand } from "../support/command";
import { key, MiB, otherKey } from "../support/data";
import { useFolder } from "../support/files";
import { ask } from "../support/http";

const folder = useFolder();
const { begin } = useCommand(folder);
const put = async (name, content = name, options = { key }) =>
  folder.write(`vault/${name}.enc`, await encrypt(content, options));
beforeEach(() => folder.write("k", key));

/** Runs `task` against a server, and resolves to the lines that the server complained with. */
async function complaints(flags, task) {
  const server = begin(`serve vault ${flags}`);
  const url = new URL(await server.prints(/http:\S+/));
  await task?.((rest) => ask(url.origin, { path: url.pathname + rest }));
  server.child.kill();
  return (await server.done).stderr.split("\n").filter((line) => line.startsWith("seekcrypt:"));
}

it("says at the start that its key opens none of the files, and not if it opens one", async () => {
  for (const name of ["a", "sub/b"]) await put(name, name, { key: otherKey });
  await put(".hidden");
  expect(await complaints("-k k")).toEqual([
    expect.stringMatching(/warning: the key opens none of the files.* in vault.*does not open/),
  ]);
  await put("sub/deeper/c");
  expect(await complaints("-k k")).toEqual([]);
});

it("says so of a MyAES password, and of a folder with nothing to serve", async () => {
  folder.write("vault/plain.txt", "plain");
  expect(await complaints("-k k")).toEqual([expect.stringMatching(/no \.enc files in vault/)]);
  await put("a", "a", { format: "myaes", password: "right one" });
  folder.write("p", "wrong one");
  expect(await complaints("--format myaes --password-file p")).toEqual([
    expect.stringMatching(/the password opens none of the files/),
  ]);
});

it("gives a film's subtitles as WebVTT, and no other file that way", async () => {
  const subRip = "1\n00:00:01,000 --> 00:00:02,000\nHi\n";
  for (const name of ["a.mp4", "a.srt", "b.srt", "../a.srt"]) await put(name, subRip);
  await put("a.de.srt", "prose");
  await put("a.fr.srt", Buffer.alloc(16 * MiB + 1));
  const lines = await complaints("-k k", async (get) => {
    const { headers, body } = await get("?show=a.mp4&subtitles=a.srt");
    expect([headers["content-type"], headers["cache-control"], body.toString()]).toEqual([
      "text/vtt; charset=utf-8",
      "private, no-store",
      "WEBVTT\n\n00:00:01.000 --> 00:00:02.000\nHi\n",
    ]);
    expect((await get("a.srt")).body.toString()).toBe(subRip);
    const statuses = [];
    for (const name of ["b.srt", "../a.srt", "a.mp4", "a.de.srt", "a.fr.srt"])
      statuses.push((await get(`?show=a.mp4&subtitles=${name}`)).status);
    expect(statuses).toEqual([404, 404, 404, 500, 500]);
  });
  expect(lines).toEqual([
    expect.stringMatching(/a\.de\.srt\.enc: This is neither SubRip nor WebVTT/),
    expect.stringMatching(/a\.fr\.srt\.enc: Subtitles must be 16 MiB or less/),
  ]);
});
