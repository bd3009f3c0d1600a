import { copyFileSync, symlinkSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { encrypt, inspectFile } from "../../../lib";
import { listFolder } from "../../../lib/cli/viewer/listing";
import { key, pattern, ROOT } from "../../support/data";
import { useFolder } from "../../support/files";
import { onPosix } from "../../support/platform";

const { path, write, openFiles } = useFolder();

onPosix.it("lists what is served, folders first, with sizes and dates", async () => {
  const stored = await encrypt(pattern(70_000), { key });
  const names = ["b10.mp4", "b9.png", "...And More.mp3", ".env", ".git/a", "z/a", "../outside"];
  for (const name of names) write(`root/${name}.enc`, stored);
  write("root/plain.txt", "plain");
  write("root/junk.enc", "junk");
  symlinkSync(path("root/b9.png.enc"), path("root/link.enc"));
  symlinkSync(path("root/.env.enc"), path("root/to-hidden.enc"));
  symlinkSync(path("outside.enc"), path("root/to-outside.enc"));
  const modified = new Date("2020-02-03T04:05:06Z");
  for (const name of ["z", "b9.png.enc"]) utimesSync(path("root", name), modified, modified);

  const { entries } = await listFolder(path("root"), [], undefined);
  expect(entries.map(({ name, kind, size }) => [name, kind, size])).toEqual([
    ["z", "folder", undefined],
    ["...And More.mp3", "audio", 70_000],
    ["b9.png", "image", 70_000],
    ["b10.mp4", "video", 70_000],
    ["junk", "file", undefined],
    ["link", "file", 70_000],
  ]);
  const dated = entries.filter((entry) => entry.modified.getTime() === modified.getTime());
  expect([dated.map(({ name }) => name), openFiles()]).toEqual([["z", "b9.png", "link"], []]);
});

it.each(["open", "committed"])("gives the committed size beside an %s journal", async (state) => {
  for (const suffix of ["", ".seekcrypt-journal"]) {
    const source = join(ROOT, `fixtures/released/journal-1-${state}.enc${suffix}`);
    copyFileSync(source, path(`a.enc${suffix}`));
  }
  const { size } = await inspectFile(path("a.enc"));
  expect((await listFolder(path(), [], undefined)).entries).toMatchObject([{ name: "a", size }]);
});
