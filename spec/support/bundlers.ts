import { dirname, basename } from "node:path";
import { build } from "esbuild";
import { succeed } from "./command";
import { ROOT } from "./data";

// Each bundler gets only the settings that any Node program needs. A warning fails the build.

async function esbuild(entry, outfile, format) {
  const options = { bundle: true, minify: true, platform: "node", logLevel: "silent" };
  const { warnings } = await build({ ...options, entryPoints: [entry], format, outfile });
  expect(warnings).toEqual([]);
}

const WEBPACK = `require("webpack")(JSON.parse(process.argv[1]), (error, stats) =>
  process.stdout.write(String(error ?? stats.toString("errors-warnings"))));`;

/** It runs in a process of its own, since webpack loads modules in ways that Jest does not allow. */
async function webpack(entry, outfile, format) {
  const module = format === "esm";
  const config = {
    entry,
    mode: "production",
    target: "node20",
    experiments: { outputModule: module },
    // Minifying takes most of webpack's time, and esbuild's bundles are minified already.
    optimization: { minimize: false },
    output: { path: dirname(outfile), filename: basename(outfile), module },
  };
  const args = ["-e", WEBPACK, JSON.stringify(config)];
  expect((await succeed(process.execPath, args, { cwd: ROOT })).stdout).toBe(
    "webpack compiled successfully",
  );
}

export const BUNDLERS = { esbuild, webpack };
