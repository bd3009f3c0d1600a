import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { decrypt, encrypt } from "../../lib";
import { progressLine } from "../../lib/cli/terminal";
import { BINARY, start, succeed } from "../support/command";
import { key, MiB } from "../support/data";
import { useFolder } from "../support/files";

const folder = useFolder();
const read = (name) => readFileSync(folder.path(name));
beforeEach(() => folder.write("a", "text"));

/** Runs a shell line on a pseudo-terminal, and types each answer at its prompt. */
async function atTerminal(line, ...dialogue) {
  const command = line.replaceAll("seekcrypt", `"${process.execPath}" "${BINARY}"`);
  const options = { cwd: folder.path(), input: null, env: { TERM: "xterm", SHELL: "/bin/sh" } };
  const { child, done, prints } = start(
    "script",
    ["--quiet", "--return", "--command", command, "/dev/null"],
    options,
  );
  for (const [prompt, answer] of dialogue) {
    await prints(prompt);
    child.stdin.write(typeof answer === "function" ? await answer() : answer);
  }
  return done;
}

const twice = (first, second = first) => [
  [/assword: $/, `${first}\r`],
  [/again: $/, `${second}\r`],
];

it.each([
  ["seekcrypt encrypt a", ""],
  ["seekcrypt encrypt a 2>log", ""],
  ["seekcrypt encrypt a >log 2>&1", ""],
  ["TERM=dumb seekcrypt encrypt a", ""],
  ["cat a | seekcrypt encrypt - -o a.enc", "[encrypt - -o a.enc --scrypt-cost 10] "],
  ["cat a | seekcrypt encrypt - -o a.enc 2>log", "[encrypt - -o a.enc --scrypt-cost 10] "],
])("asks twice, without echo, and takes the erase and kill keys: %s", async (line, name) => {
  const { status, stdout } = await atTerminal(
    `${line} --scrypt-cost 10`,
    ...twice("Köln 12xü\x7f\b", "wrong\x15Köln 12"),
  );
  expect([status, stdout]).toEqual([0, `${name}Password: \r\n${name}Password again: \r\n`]);
  expect(await decrypt(read("a.enc"), { password: "Köln 12" })).toBeBytes("text");
});

it("asks once to decrypt, and for the old and the new password to rekey", async () => {
  folder.write("b.enc", await encrypt("text", { password: "old", scryptCost: 10 }));
  await atTerminal(
    "seekcrypt rekey b.enc --scrypt-cost 10",
    [/^Password: $/, "old\r"],
    [/New password: $/, "new\r"],
    [/again: $/, "new\r"],
  );
  expect((await atTerminal("seekcrypt decrypt b.enc -o -", [/Password: $/, "new\r"])).stdout).toBe(
    "Password: \r\ntext",
  );
});

it("asks for one command of a pipeline at a time, and names it", async () => {
  folder.write("b.enc", await encrypt("text", { password: "same", scryptCost: 10 }));
  // The pause lets the other command start, or end, before the answer is typed.
  const slowly = () => sleep(1000, "same\r");
  const { status, stdout } = await atTerminal(
    "seekcrypt decrypt b.enc -o - | seekcrypt encrypt - -o c.enc --scrypt-cost 10",
    ...[0, 1, 2].map((lines) => [new RegExp(`^(.*\r\n){${lines}}.*: $`), slowly]),
  );
  const name = "[encrypt - -o c.enc --scrypt-cost 10]";
  const first = "[decrypt b.enc -o -] Password: \r\n";
  const second = `${name} Password: \r\n${name} Password again: \r\n`;
  // A command that has waited long enough for its input also draws a progress bar, and clears it.
  const [prompts] = stdout.split("\r\x1b[K");
  expect([first + second, second + first]).toContain(prompts);
  expect(status).toBe(0);
  expect(await decrypt(read("c.enc"), { password: "same" })).toBeBytes("text");
});

it("keeps the echo off when another Node program of the pipeline ends", async () => {
  // As Node exits, it puts the terminal back as it found it.
  const feeder = `"${process.execPath}" -e "setInterval(() => fs.existsSync('go') && process.exit(), 9)"`;
  const { status, stdout } = await atTerminal(
    `${feeder} | seekcrypt encrypt - -o a.enc --scrypt-cost 10`,
    [/Password: $/, () => (folder.write("go", ""), sleep(1000, "hidden\r"))],
    [/again: $/, "hidden\r"],
  );
  expect([status, stdout]).toEqual([0, expect.not.stringContaining("hidden")]);
});

it.each([
  ["an answer", twice("one")],
  ["Ctrl-C", [[/Password: $/, "\x03"]]],
])("leaves the terminal and the temporary folder as they were after %s", async (_, dialogue) => {
  const line = "mkdir tmp; TMPDIR=tmp seekcrypt encrypt a --scrypt-cost 10; stty -a";
  const { stdout } = await atTerminal(`trap : INT; ${line}`, ...dialogue);
  expect([/ icanon .* echo /.test(stdout), folder.list("tmp")]).toEqual([true, []]);
});

it("asks although the temporary folder cannot be written to", async () => {
  const line = "TMPDIR=/missing seekcrypt encrypt a --scrypt-cost 10";
  expect((await atTerminal(line, ...twice("one"))).status).toBe(0);
});

it.each([
  ["passwords that differ", twice("one", "two"), 2, /differ/],
  ["an empty password", [[/Password: $/, "\r"]], 2, /must not be empty/],
  ["Ctrl-D", [[/Password: $/, "\x04"]], 2, /No password/],
  ["Ctrl-C", [[/Password: $/, "half\x03"]], 130, /^Password: \s*$/],
])("writes nothing after %s", async (_, dialogue, status, message) => {
  expect(await atTerminal("exec seekcrypt encrypt a", ...dialogue)).toMatchObject({
    status,
    stdout: expect.stringMatching(message),
  });
  expect(folder.list()).toEqual(["a"]);
});

it("does not write ciphertext to a terminal", async () => {
  expect(await atTerminal("seekcrypt encrypt a -o -")).toMatchObject({
    status: 2,
    stdout: expect.stringMatching(/^seekcrypt: Ciphertext is not/),
  });
});

it("asks for nothing if the output exists", async () => {
  folder.write("a.enc", "precious");
  expect(await atTerminal("seekcrypt encrypt a")).toMatchObject({
    status: 5,
    stdout: expect.stringMatching(/^seekcrypt: .*already exists.*\r\n$/),
  });
});

it("refuses a new password that is typed in Latin-1", async () => {
  const answers = twice("p\xe4ss").map(([prompt, text]) => [prompt, Buffer.from(text, "latin1")]);
  expect(await atTerminal("seekcrypt encrypt a", ...answers)).toMatchObject({
    status: 2,
    stdout: expect.stringMatching(/must be valid UTF-8/),
  });
});

it("does not echo a key that is typed for -k -", async () => {
  folder.write("b.enc", await encrypt("text", { key }));
  const answer = [/key-file: $/, `${key.toString("hex")}\r`];
  expect((await atTerminal("seekcrypt decrypt b.enc -k - -o -", answer)).stdout).toBe(
    "Secret for --key-file: \r\ntext",
  );
});

it.each([
  ["-o - | (sleep 2; cat > out)", false],
  ["-o /dev/stdout | (sleep 2; cat > out)", false],
  ["-o - > out", true],
])("draws no progress where a pager may be: %s", async (output, isDrawn) => {
  folder.write("k", key);
  folder.write("big.enc", await encrypt(Buffer.alloc(MiB), { key }));
  const slowly = "(head -c 300000 big.enc; sleep 2; tail -c +300001 big.enc)";
  const { stdout } = await atTerminal(`${slowly} | seekcrypt decrypt - -k k ${output}`);
  expect([stdout !== "", read("out").length]).toEqual([isDrawn, MiB]);
});

it("draws progress on long work, and clears it", async () => {
  folder.write("k", key);
  await succeed("mkfifo", [folder.path("slow")]);
  const running = atTerminal("seekcrypt encrypt - -o out -k k < slow");
  const feeder = start("sh", ["-c", "cat > slow"], { cwd: folder.path(), input: null });
  for (let i = 0; i < 4; i++) {
    await new Promise((resolve) => feeder.child.stdin.write(Buffer.alloc(MiB), resolve));
    await sleep(300);
  }
  feeder.child.stdin.end();
  const { stdout } = await running;
  expect([/MiB {2}[\d.]+ \w+\/s/.test(stdout), stdout.endsWith("\r\x1b[K")]).toEqual([true, true]);
  expect(progressLine(100 * MiB, 400 * MiB, 25)).toBe(
    "[######------------------] 25% of 400 MiB  4 MiB/s  1:15 left",
  );
});
