import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { ROOT } from "./data";
import { until } from "./files";

export const BINARY = join(ROOT, "dist/cli/main.js");

/** The environment without the secrets of whoever runs the tests, or npm's settings for this run. */
export const cleanEnvironment = () =>
  Object.fromEntries(
    Object.entries(process.env).filter(
      ([name]) => !/^(SEEKCRYPT_|npm_(config_local|package|lifecycle))/.test(name),
    ),
  );

/** Starts a program. `done` resolves to its status or signal, and what it printed. */
export function start(program, args, { input, env, ...options } = {}) {
  const child = spawn(program, args, { ...options, env: { ...cleanEnvironment(), ...env } });
  const [out, err] = [[], []];
  child.stdout?.on("data", (data) => out.push(data));
  child.stderr.on("data", (data) => err.push(data));
  child.stdin.on("error", () => undefined);
  if (input !== null) child.stdin.end(input);
  const printed = () => ({
    bytes: Buffer.concat(out),
    stdout: Buffer.concat(out).toString(),
    stderr: Buffer.concat(err).toString(),
  });
  let hasEnded = false;
  const done = once(child, "close")
    .then(([code, signal]) => ({ status: code ?? signal, ...printed() }))
    .finally(() => (hasEnded = true));
  async function prints(pattern) {
    await until(() => hasEnded || pattern.test(printed().stdout));
    const match = pattern.exec(printed().stdout);
    if (!match)
      throw new Error(
        `${program} ended without printing ${pattern}: ${(await done).stdout}${printed().stderr}`,
      );
    return match[0];
  }
  return { child, done, prints };
}

/** Runs a program that must succeed. */
export async function succeed(program, args, options) {
  const result = await start(program, args, options).done;
  if (result.status !== 0)
    throw new Error(
      `${program} ${args.join(" ")}: ${result.status}\n${result.stdout}${result.stderr}`,
    );
  return result;
}

/** Runs the real command in a test's folder, and stops what is still running after each test. */
export function useCommand(folder) {
  const running = [];
  afterEach(() =>
    Promise.all(running.splice(0).map(({ child, done }) => (child.kill("SIGKILL"), done))),
  );
  const begin = (line, options) => {
    const args = Array.isArray(line) ? line : line.split(" ");
    running.push(start(process.execPath, [BINARY, ...args], { cwd: folder.path(), ...options }));
    return running.at(-1);
  };
  return { begin, run: (line, options) => begin(line, options).done };
}
