import { mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { encrypt } from "../../lib";
import { version } from "../../package.json";
import { start, succeed } from "../support/command";
import { codeOf, key, KiB, pattern, ROOT } from "../support/data";
import { until, useFolder } from "../support/files";
import { ask, freePort } from "../support/http";
import { onPosix } from "../support/platform";

const { path, write } = useFolder();
const film = pattern(300 * KiB);
const page = readFileSync(join(ROOT, "docs/bundling.md"), "utf8");
const blocks = Array.from(page.matchAll(/^```.*\n([^]*?)^```$/gm), ([, code]) => code);
const [server, esbuildLine, webpackConfig, route, commandLines] = blocks;
const shell = (lines) => succeed("sh", ["-ec", lines], { cwd: path() });
const node = (script) =>
  succeed(process.execPath, ["--input-type=module", "-e", script], { cwd: path() });

beforeEach(async () => {
  write("server.mjs", server);
  write("media.key", key.toString("hex"));
  write("vault/film.mp4.enc", await encrypt(film, { key }));
  mkdirSync(path("node_modules/.bin"), { recursive: true });
  symlinkSync(ROOT, path("node_modules/seekcrypt"), "junction");
});

const install = (name) => symlinkSync(join(ROOT, "node_modules", name), path("node_modules", name));

async function expectBundleServesFilm() {
  const PORT = await freePort();
  const url = `http://127.0.0.1:${PORT}/film.mp4`;
  const { child, done } = start(process.execPath, ["out/server.mjs"], {
    cwd: path(),
    env: { PORT },
  });
  try {
    await until(async () => child.exitCode !== null || (await codeOf(ask(url))) === "none");
    expect((await ask(url, { range: "bytes=100-199" })).body).toBeBytes(film.subarray(100, 200));
  } finally {
    child.kill();
    await done;
  }
}

it("the page has no example that is not run here", () => {
  expect(blocks).toHaveLength(5);
});

onPosix.it("esbuild bundles the server", async () => {
  install(".bin/esbuild");
  await shell(esbuildLine);
  await expectBundleServesFilm();
});

onPosix.it("webpack bundles the server", async () => {
  install("webpack");
  write("webpack.config.mjs", webpackConfig);
  await node(`import webpack from "webpack";
    import config from "./webpack.config.mjs";
    webpack(config, (error, stats) => (process.exitCode = Number(!!error || stats.hasErrors())));`);
  await expectBundleServesFilm();
});

it("the Next.js route answers a range", async () => {
  write("route.mjs", route);
  const { bytes } = await node(`import { GET } from "./route.mjs";
    const headers = { range: "bytes=100-199" };
    const response = await GET(new Request("http://127.0.0.1/film", { headers }));
    process.stdout.write(Buffer.from(await response.arrayBuffer()));`);
  expect(bytes).toBeBytes(film.subarray(100, 200));
});

onPosix.it("esbuild bundles the command", async () => {
  install(".bin/esbuild");
  expect((await shell(commandLines)).stdout).toBe(`${version}\n`);
});
