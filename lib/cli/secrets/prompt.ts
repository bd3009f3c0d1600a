import { openSync } from "node:fs";
import { createInterface } from "node:readline";
import { Writable } from "node:stream";
import { isatty, ReadStream } from "node:tty";
import { keyboardDevice, raise } from "../../store/platform.js";
import { UsageError } from "../failure.js";

/** The keyboard, also while standard input carries the data. */
function openKeyboard(): ReadStream | undefined {
  if (isatty(0)) return process.stdin;
  try {
    return isatty(2) ? new ReadStream(openSync(...keyboardDevice())) : undefined;
  } catch {
    return undefined;
  }
}

/** Asks for passwords without echo. One session serves a whole command, so typing ahead works. */
export class Prompter {
  #session: ReturnType<typeof startSession> | undefined;

  /** Undefined where there is no terminal to ask at. */
  async password(label: string, twice: boolean): Promise<string | undefined> {
    if (!this.#session) {
      const keyboard = openKeyboard();
      if (!keyboard) return undefined;
      this.#session = startSession(keyboard);
    }
    const password = await this.#session.ask(`${label}: `);
    if (password === "") throw new UsageError("The password must not be empty.");
    if (twice && password !== (await this.#session.ask(`${label} again: `))) {
      throw new UsageError("The two passwords differ. Nothing was done; run the command again.");
    }
    return password;
  }

  close(): void {
    this.#session?.close();
    this.#session = undefined;
  }
}

function startSession(keyboard: ReadStream) {
  // Readline does the editing keys, and echoes into nothing.
  const output = new Writable({ write: (_data, _encoding, done) => done() });
  const reader = createInterface({ input: keyboard, output, terminal: true, historySize: 0 });
  const lines = reader[Symbol.asyncIterator]();
  const close = () => {
    reader.close();
    if (keyboard !== process.stdin) keyboard.destroy();
  };
  // In raw mode Ctrl-C is a key, and no longer a signal.
  reader.on("SIGINT", () => {
    keyboard.setRawMode(false);
    raise("SIGINT");
  });
  async function ask(question: string): Promise<string> {
    process.stderr.write(question);
    const line = await lines.next();
    process.stderr.write("\n");
    if (line.done) throw new UsageError("No password was entered.");
    return line.value;
  }
  return { ask, close };
}
