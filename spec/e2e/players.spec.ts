import { readFileSync, writeFileSync } from "node:fs";
import { encrypt, encryptDirectory } from "../../lib";
import { launchChromium } from "../support/browser";
import { succeed, useCommand } from "../support/command";
import { key, otherKey } from "../support/data";
import { until, useFolder } from "../support/files";

/* global document, window */

const folder = useFolder({ lasting: true });
const { path, write } = folder;
const { begin } = useCommand(folder);
const ffmpeg = (...args) =>
  succeed("ffmpeg", ["-v", "error", ...args.flatMap((part) => part.split(" "))], {
    cwd: path("media"),
  });
const AWKWARD = `<img src=x onerror=alert(1)> "100%" #1 映画.png`;
const SCRIPT = `<script>document.documentElement.setAttribute("data-ran", "yes")</script>`;
let browser, page, url, requests;

beforeAll(async () => {
  write("k", key);
  write("media/sub/page.html", `<p>shown</p>${SCRIPT}`);
  write("media/sub/drawing.svg", `<svg xmlns="http://www.w3.org/2000/svg">${SCRIPT}</svg>`);
  // Red but for one green second near the end. Noise makes it too large to be fetched at once.
  const picture =
    "color=red:s=320x240:r=10:d=60,drawbox=c=lime:t=fill:enable='between(t,57,58)',noise=alls=20:allf=t";
  await ffmpeg(
    "-f lavfi -i",
    picture,
    "-c:v libx264 -preset ultrafast -crf 18 -g 10 -pix_fmt yuv420p film.mp4",
  );
  await ffmpeg("-f lavfi -i sine=d=5 tone.mp3");
  await ffmpeg("-f lavfi -i testsrc=s=64x48 -frames:v 1 still.png");
  write(`media/${AWKWARD}`, readFileSync(path("media/still.png")));
  await encryptDirectory(path("media"), path("vault"), { key });
  write("vault/sub/foreign.mp4.enc", await encrypt("x", { key: otherKey }));
  browser = await launchChromium();
});
afterAll(() => browser?.close());

beforeEach(async () => {
  url = await begin("serve vault -k k").prints(/http:\S+/);
  page = await browser.newPage();
  requests = [];
  page.on("request", (request) => requests.push(request));
});
afterEach(() => page.close());

describe("Chromium", () => {
  const plays = (kind) =>
    page.waitForFunction((tag) => document.querySelector(tag)?.currentTime > 0.1, kind);

  it("plays a video, seeks to near its end, and gets the frame that belongs there", async () => {
    await page.goto(url);
    await page.getByRole("link", { name: /^film\.mp4/ }).click();
    await plays("video");
    const colourAt = (time) =>
      page.evaluate(async (seconds) => {
        const video = document.querySelector("video");
        video.pause();
        const shown = new Promise((resolve) => {
          const check = (_now, frame) =>
            Math.abs(frame.mediaTime - seconds) < 0.15
              ? resolve()
              : video.requestVideoFrameCallback(check);
          video.requestVideoFrameCallback(check);
        });
        video.currentTime = seconds;
        await shown;
        const canvas = document.createElement("canvas").getContext("2d");
        canvas.drawImage(video, 0, 0);
        const [red, green] = canvas.getImageData(100, 100, 1, 1).data;
        return red > green ? "red" : "green";
      }, time);
    expect([await colourAt(57.5), await colourAt(56.5), await colourAt(59)]).toEqual([
      "green",
      "red",
      "red",
    ]);
    expect(
      requests.filter((request) => /^bytes=[1-9]/.test(request.headers().range)).length,
    ).toBeGreaterThan(0);
    expect(
      requests.filter(
        (request) => !request.url().startsWith(url) && !request.url().startsWith("data:"),
      ),
    ).toEqual([]);
  });

  it("plays audio, shows an image in place, and keeps its name as text", async () => {
    await page.goto(url);
    await page.getByRole("link", { name: /^tone\.mp3/ }).click();
    await plays("audio");
    await page.getByText(AWKWARD).click();
    await page.waitForFunction(() => document.querySelector("figure img")?.naturalWidth === 64);
    expect([
      await page.locator("img").count(),
      await page.locator("figcaption bdi").textContent(),
    ]).toEqual([1, AWKWARD]);
  });

  it("is usable by keyboard, and fits a phone", async () => {
    await page.setViewportSize({ width: 320, height: 600 });
    await page.goto(`${url}?show=still.png`);
    expect(
      await page.evaluate(() => document.documentElement.scrollWidth - window.innerWidth),
    ).toBeLessThanOrEqual(0);
    await page.goto(url);
    await page.keyboard.press("Tab");
    await page.keyboard.press("ArrowDown");
    await page.keyboard.press("Enter");
    await page.waitForURL(`${url}sub/`);
    await page.getByRole("link", { name: /^foreign/ }).press("Enter");
    expect(await page.getByRole("alert").textContent()).toMatch(/key does not open/);
  });

  it("displays a PDF", async () => {
    await page.setContent("<p>one</p><p style='break-before: page'>two</p>");
    write("vault/sub/paper.pdf.enc", await encrypt(await page.pdf(), { key }));
    await page.goto(`${url}sub/paper.pdf`);
    const viewer = () => page.frames().find((frame) => frame.url().startsWith("chrome-extension:"));
    await until(viewer);
    await viewer().locator("#pagelength", { hasText: /[1-9]/ }).waitFor({ state: "attached" });
    expect(await viewer().locator("#pagelength").textContent()).toBe("2");
  });

  it.each(["page.html", "drawing.svg"])("shows %s without running its script", async (name) => {
    await page.goto(`${url}sub/${name}`);
    expect([
      await page.locator("script").count(),
      await page.locator("[data-ran]").count(),
    ]).toEqual([1, 0]);
  });
});

it("ffprobe reads an MP4 whose index is at the end", async () => {
  const film = readFileSync(path("media/film.mp4"));
  expect(film.lastIndexOf("moov") / film.length).toBeGreaterThan(0.99);
  const { stdout } = await succeed("ffprobe", [
    ..."-v error -of csv=p=0 -show_entries stream=width,nb_frames".split(" "),
    `${url}film.mp4`,
  ]);
  expect(stdout.trim()).toBe("320,600");
});

it("ffplay starts near the end of a video, and plays to it", async () => {
  const { stderr } = await succeed(
    "ffplay",
    [..."-autoexit -nostats -ss 59 -vf showinfo".split(" "), `${url}film.mp4`],
    { env: { SDL_VIDEODRIVER: "dummy", SDL_AUDIODRIVER: "dummy" } },
  );
  expect(stderr).toMatch(/pts_time:59\.[5-9]/);
});

it("curl -C - resumes a download", async () => {
  const film = readFileSync(path("media/film.mp4"));
  writeFileSync(path("copy"), film.subarray(0, 1_000_001));
  const { stdout } = await succeed("curl", [
    "-sSf",
    "--noproxy",
    "*",
    "-C",
    "-",
    "-o",
    path("copy"),
    "-w",
    "%{http_code} %{size_download}",
    `${url}film.mp4`,
  ]);
  expect(stdout).toBe(`206 ${film.length - 1_000_001}`);
  expect(readFileSync(path("copy"))).toBeBytes(film);
});
