import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { ROOT } from "./data";

/** Returns a function that starts puppet.js. What is still running is killed after each test. */
export function usePuppets() {
  const running = [];
  afterEach(() => Promise.all(running.splice(0).map((kill) => kill())));

  return (user = undefined) => {
    const ids = user ? [user.uid, user.gid].map(String) : [];
    const args = ["--no-warnings", join(__dirname, "puppet.js"), join(ROOT, "dist"), ...ids];
    const child = spawn(process.execPath, args, { stdio: ["pipe", "pipe", "inherit"] });
    const ended = once(child, "close");
    const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
    const answer = async () => JSON.parse((await lines.next()).value);
    const kill = () => (child.kill("SIGKILL"), ended);
    running.push(kill);
    return {
      kill,
      /** Resolves to `{ code, result }`, or to `{ stopped }` if it reached the call `stopAt`. */
      ask(request, given = {}) {
        child.stdin.write(`${JSON.stringify({ request, ...given })}\n`);
        return answer();
      },
      resume() {
        // The first signal may arrive before the puppet has stopped.
        const timer = setInterval(() => child.kill("SIGCONT"), 2);
        return answer().finally(() => clearInterval(timer));
      },
    };
  };
}
