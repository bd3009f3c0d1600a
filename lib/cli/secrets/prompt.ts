import { fstatSync } from "node:fs";
import { createInterface } from "node:readline";
import { Writable } from "node:stream";
import type { ReadStream } from "node:tty";
import { printable } from "../../common/text/quoting.js";
import { raise } from "../../store/platform.js";
import { tryOrUndefined } from "../../common/errors.js";
import { UsageError } from "../failure.js";
import { keepEchoOff, openTerminal, waitForTerminal } from "./tty.js";
import type { Terminal } from "./tty.js";

/** A longer command line is cut short in the prompt. */
const MAX_NAME_LENGTH = 60;

type Session = Awaited<ReturnType<typeof startSession>>;

/** Asks for passwords without echo. One session serves a whole command, so typing ahead works. */
export class Prompter {
  #session: Session | undefined;

  /** Asks for a password, twice if it is new. It resolves to undefined if there is no terminal. */
  async password(label: string, twice: boolean): Promise<string | undefined> {
    if (!this.#session) {
      const terminal = openTerminal();
      if (!terminal) return undefined;
      this.#session = await startSession(terminal);
    }
    const question = nameInPipeline() + label;
    const password = await this.#session.ask(`${question}: `);
    if (password === "") throw new UsageError("The password must not be empty.");
    if (twice && password !== (await this.#session.ask(`${question} again: `))) {
      throw new UsageError("The two passwords differ. Nothing was done; run the command again.");
    }
    return password;
  }

  async close(): Promise<void> {
    await this.#session?.close();
    this.#session = undefined;
  }
}

/**
 * In a shell pipeline, returns this command's arguments as a prefix for its prompt, and otherwise
 * "". The commands of a pipeline prompt in any order, so the user must see which one is asking.
 */
function nameInPipeline(): string {
  if (![0, 1].some((fd) => tryOrUndefined(() => fstatSync(fd).isFIFO()))) return "";
  const line = printable(process.argv.slice(2).join(" "));
  return `[${line.length > MAX_NAME_LENGTH ? `${line.slice(0, MAX_NAME_LENGTH)}...` : line}] `;
}

async function startSession(terminal: Terminal) {
  const endTurn = await waitForTerminal();
  const reader = lineEditor(terminal.keyboard);
  const stopKeepingEchoOff = keepEchoOff();
  const lines = reader[Symbol.asyncIterator]();
  let isInterrupted = false;
  // In raw mode Ctrl-C sends no signal, so readline reports the key through this event.
  reader.on("SIGINT", () => {
    isInterrupted = true;
    reader.close();
  });
  reader.on("close", stopKeepingEchoOff);
  // Ctrl-Z is ignored. Readline would suspend only this process, and the other commands of the
  // pipeline would be left waiting for their turn to prompt.
  reader.on("SIGTSTP", () => undefined);

  async function close(): Promise<void> {
    reader.close();
    terminal.close();
    await endTurn();
  }

  async function ask(question: string): Promise<string> {
    terminal.write(question);
    const line = await lines.next();
    terminal.write("\n");
    if (isInterrupted) {
      await close();
      raise("SIGINT");
      // The signal's handler ends the process later. The timer keeps the process alive until then.
      await new Promise(() => setInterval(() => undefined, 1000));
    }
    if (line.done) throw new UsageError("No password was entered.");
    return line.value;
  }
  return { ask, close };
}

/** Returns a readline that handles the editing keys, and that shows nothing. */
function lineEditor(keyboard: ReadStream) {
  const output = new Writable({ write: (_data, _encoding, done) => done() });
  // A readline that is created while TERM is "dumb" treats Backspace and Ctrl-U as ordinary text,
  // so TERM is unset for that moment.
  const isDumb = process.env.TERM === "dumb";
  if (isDumb) delete process.env.TERM;
  const reader = createInterface({ input: keyboard, output, terminal: true, historySize: 0 });
  if (isDumb) process.env.TERM = "dumb";
  return reader;
}
