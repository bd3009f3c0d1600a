import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { encrypt } from "../../lib";
import { useCommand } from "../support/command";
import { key, MiB, otherKey } from "../support/data";
import { useFolder } from "../support/files";
import { ask, useServers } from "../support/http";
import { onLinux } from "../support/platform";

const folder = useFolder();
const { begin } = useCommand(folder);
const listen = useServers();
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

it("gives an empty subtitle file as an empty track", async () => {
  for (const name of ["a.mp4", "a.srt"]) await put(name, "");
  const lines = await complaints("-k k", async (get) => {
    const { status, body } = await get("?show=a.mp4&subtitles=a.srt");
    expect([status, body.toString()]).toEqual([200, "WEBVTT\n"]);
  });
  expect(lines).toEqual([]);
});

it("keeps its redirects and links below the prefix of a proxy", async () => {
  for (const name of ["a.mp4", "a.srt", "b.mp4", "sub/c"]) await put(`my films/${name}`, "");
  const { origin, pathname } = new URL(await begin("serve vault -k k").prints(/http:\S+/));
  const proxy = await listen(async (req, res) => {
    if (!req.url.startsWith("/media/")) return res.writeHead(404).end();
    const { status, headers, body } = await ask(origin, { path: req.url.slice("/media".length) });
    res.writeHead(status, headers).end(body);
  });
  const home = `${proxy}/media${pathname}`;
  expect((await fetch(home.slice(0, -1))).url).toBe(home);
  expect((await fetch(`${home}my films`)).url).toBe(`${home}my%20films/`);

  const page = await fetch(`${home}my films/?show=a.mp4`);
  const links = (await page.text())
    .replace(/<script>[^]*/, "")
    .matchAll(/ (?:href|src)="(?!data:)(.*?)"/g);
  const statuses = [];
  for (const [, link] of links)
    statuses.push((await fetch(new URL(link.replace("&#38;", "&"), page.url))).status);
  expect([statuses.length > 10, new Set(statuses)]).toEqual([true, new Set([200])]);
});

onLinux.it("says how many entries it does not list, and why", async () => {
  const latin1 = (name) => Buffer.from(folder.path("vault", name), "latin1");
  for (const name of ["a.mp4", "\ufffd.mp4", ".env", "../outside"]) await put(name);
  writeFileSync(latin1("café.mp4.enc"), await encrypt("x", { key }));
  mkdirSync(latin1("été"));
  for (const name of ["plain.txt", ".DS_Store", "a.mp4.enc.seekcrypt-journal"])
    folder.write(`vault/${name}`, "");
  symlinkSync(folder.path("outside.enc"), folder.path("vault/link.enc"));
  await complaints("-k k", async (get) => {
    const page = (await get("")).body.toString();
    expect(page.match(/<li /g)).toHaveLength(2);
    expect(/Not listed: .*?(?=<)/.exec(page)?.[0]).toBe(
      "Not listed: 2 names that are not UTF-8, 1 hidden name, 1 file without .enc, " +
        "1 link or special file that cannot be served.",
    );
  });
});
