import { readFileSync, utimesSync } from "node:fs";
import { encrypt, encryptDirectory } from "../../lib";
import { launchChromium } from "../support/browser";
import { BINARY, start, succeed } from "../support/command";
import { key, otherKey, range } from "../support/data";
import { useFolder } from "../support/files";

/* global document, window */

const { path, write } = useFolder({ lasting: true });
const HOSTILE = `"><img src=x onerror=alert(1)> &amp; 100% #1`;
let browser, server, page, url, errors;

beforeAll(async () => {
  write("k", key);
  write("media/films/film.en.srt", "1\r\n00:00:00,000 --> 00:00:09,000\r\nI <3 <i>you</i>\r\n");
  write("media/films/film.de.vtt", "WEBVTT\n\n00:00.000 --> 00:09.000\nHallo\n");
  write(`media/films/film.${HOSTILE}.srt`, "1\n00:00:00,000 --> 00:00:09,000\nodd\n");
  write("media/films/scan.tiff", "II*");
  const recipes = [
    "testsrc=s=64x48:d=9:r=2 -pix_fmt yuv420p films/film.mp4",
    "testsrc=s=64x48:d=1 films/old.avi",
    "testsrc=s=64x48:d=1 -f lavfi -i sine=d=1 -c:v mpeg2video -c:a mp3 films/blind.mkv",
    "sine=d=0.3 films/song1.mp3",
    "sine=d=60 -ar 8000 films/song2.mp3",
    "testsrc=s=64x48 -frames:v 1 still.png",
  ];
  for (const recipe of recipes)
    await succeed("ffmpeg", `-v error -f lavfi -i ${recipe}`.split(" "), { cwd: path("media") });
  const still = readFileSync(path("media/still.png"));
  const album = { "b Café.png": [2021, 0], "a.png": [2020, 900], "c cafe.png": [2022, 9] };
  for (const [name, [, extra]] of Object.entries(album))
    write(`media/album/${name}`, Buffer.concat([still, Buffer.alloc(extra)]));
  write("media/album/b notes.txt", "notes");
  write("media/album/z/a.png", still);
  write("media/odd/film.mp4", readFileSync(path("media/films/film.mp4")));
  await encryptDirectory(path("media"), path("vault"), { key });
  for (const [name, [year]] of Object.entries({ ...album, "b notes.txt": [2019] })) {
    const date = new Date(Date.UTC(year, 1, 3, 4, 5));
    utimesSync(path(`vault/album/${name}.enc`), date, date);
  }
  write("vault/odd/film.srt.enc", await encrypt("x", { key: otherKey }));
  const stored = await encrypt(still, { key });
  for (const i of range(300)) write(`vault/many/${i}.png.enc`, stored);

  const command = [BINARY, ..."serve vault -k k".split(" ")];
  server = start(process.execPath, command, { cwd: path(), env: { TZ: "Asia/Tokyo" } });
  url = await server.prints(/http:\S+/);
  browser = await launchChromium();
});
afterAll(async () => {
  server?.child.kill();
  await Promise.all([server?.done, browser?.close()]);
});

async function open(where, options) {
  page = await browser.newPage(options);
  errors = [];
  page.on("pageerror", (error) => errors.push(error));
  await page.goto(url + where);
}
afterEach(async () => {
  await page.close();
  expect(errors).toEqual([]);
});

const names = () => page.locator("li bdi").allTextContents();
const link = (name) => page.getByRole("link", { name, exact: true });
async function shows(name) {
  await page.waitForURL((address) => address.searchParams.get("show") === name);
  expect(await page.locator("figcaption bdi").textContent()).toBe(name);
}
async function press(...keys) {
  for (const each of keys) await page.keyboard.press(each);
}

it.each([
  ["en-GB", "I <3 you"],
  ["de-AT", "Hallo"],
])("shows a reader of %s the subtitles %j, and offers the others", async (locale, text) => {
  await open("films/", { locale });
  await page.getByText("film.mp4").click();
  const cue = await page.waitForFunction(
    () =>
      [...document.querySelector("video").textTracks]
        .find(({ mode }) => mode === "showing")
        ?.activeCues?.[0]?.getCueAsHTML().textContent,
  );
  expect(await cue.jsonValue()).toBe(text);
  expect(await page.locator("track").evaluateAll((all) => all.map(({ label }) => label))).toEqual([
    `Subtitles (${HOSTILE}.srt)`,
    "German (de.vtt)",
    "English (en.srt)",
  ]);
  expect([await page.locator("img").count(), await page.getByRole("alert").count()]).toEqual([
    0, 0,
  ]);
});

it.each([
  ["films", "old.avi", /cannot play this file/],
  ["films", "blind.mkv", /no picture that it can play/],
  ["films", "scan.tiff", /cannot show this picture/],
  ["films", "film.de.vtt", /cannot show this kind of file/],
  ["odd", "film.mp4", /Subtitles \(srt\) cannot be read/],
])("says what is wrong with %s/%s, and offers it for download", async (folder, name, note) => {
  await open(`${folder}/?show=${name}`);
  expect(await page.getByRole("alert").textContent()).toMatch(note);
  const [download] = await Promise.all([page.waitForEvent("download"), link("Download").click()]);
  expect(download.suggestedFilename()).toBe(name);
  expect(readFileSync(await download.path())).toBeBytes(readFileSync(path("media", folder, name)));
});

it("gives dates, and sorts by each column both ways with folders first", async () => {
  await open("album/");
  expect(await page.locator("li time").nth(1).textContent()).toBe("2020-02-03 13:05");
  const orders = [];
  for (const name of ["Date", "Date", "Size", "Name", "Name"]) {
    await page.getByRole("button", { name }).click();
    orders.push((await names()).map((each) => each.slice(0, 3)).join());
  }
  expect(orders).toEqual([
    "z,c c,b C,a.p,b n",
    "z,b n,a.p,b C,c c",
    "z,a.p,c c,b C,b n",
    "z,a.p,b C,b n,c c",
    "z,c c,b n,b C,a.p",
  ]);
});

it("filters, and steps through what is left in the chosen order", async () => {
  await open("album/");
  await page.getByRole("button", { name: "Date" }).click();
  await page.getByRole("searchbox").fill("PNG cafe");
  expect([await names(), await page.getByRole("status").textContent()]).toEqual([
    ["c cafe.png", "b Café.png"],
    "2 of 5 match",
  ]);
  await press("Enter");
  await shows("c cafe.png");
  expect(await link("Previous").count()).toBe(0);
  await link("Next").click();
  await shows("b Café.png");
  expect(await link("Next").count()).toBe(0);
  await link("Close").click();
  await page.waitForURL(`${url}album/?sort=-date&filter=PNG+cafe`);
  expect(await names()).toEqual(["c cafe.png", "b Café.png"]);
});

it("works by keyboard alone", async () => {
  await open("album/");
  await press("/", "n", "p");
  expect([await page.getByRole("searchbox").inputValue(), await names()]).toEqual(["np", []]);
  await press("Escape", "ArrowDown", "ArrowDown", "ArrowDown", "ArrowUp", "Enter");
  await shows("a.png");
  for (const [key, name] of [
    ["n", "b Café.png"],
    ["ArrowRight", "c cafe.png"],
    ["p", "b Café.png"],
    ["ArrowLeft", "a.png"],
  ]) {
    await press(key);
    await shows(name);
  }
  await press("Escape");
  await page.waitForURL(`${url}album/`);
});

it("goes on to the next song, which plays on while the list is sorted", async () => {
  await open("films/");
  await page.getByText("song1.mp3").click();
  await shows("song2.mp3");
  const audio = await page.waitForFunction(() => document.querySelector("audio[src*='2']"));
  await page.getByRole("button", { name: "Size" }).click();
  await page.waitForFunction((same) => same.isConnected && same.currentTime > 0.1, audio);
});

it("lists and steps without script", async () => {
  await open("album/?show=b%20Caf%C3%A9.png", { javaScriptEnabled: false });
  await link("Next").click();
  await shows("c cafe.png");
  expect([(await names()).length, await page.getByRole("searchbox").count()]).toEqual([5, 0]);
});

it.each([
  [1280, "beside"],
  [320, "below"],
])("at %d pixels keeps the player in view, with a long list %s it", async (width, place) => {
  await open("many/?show=250.png", { viewport: { width, height: 700 } });
  const [player, list, row] = await Promise.all(
    ["figure", "section", "[aria-current]"].map((part) => page.locator(part).boundingBox()),
  );
  const isInView = ({ y, height }) => y >= 0 && y + height <= 700;
  expect({
    place: list.x >= player.x + player.width ? "beside" : "below",
    inView: [isInView(player), isInView(row)],
    overflows: await page.evaluate(() => document.documentElement.scrollWidth > window.innerWidth),
  }).toEqual({ place, inView: [true, place === "beside"], overflows: false });
});
