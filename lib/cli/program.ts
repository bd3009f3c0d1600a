import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Command, CommanderError, Option } from "commander";
import { info } from "./commands/info.js";
import { keygen } from "./commands/keygen.js";
import { rekey } from "./commands/rekey.js";
import type { serve } from "./commands/serve.js";
import { convert, decrypt, encrypt } from "./commands/transfer.js";
import { verify } from "./commands/verify.js";
import { Exit, UsageError } from "./failure.js";
import * as flags from "./options.js";
import { parseByteRange } from "./sizes.js";

interface CommandSpec {
  /** The name, and then its operand if it has one. */
  usage: string;
  summary: string;
  options: Option[];
  examples: string[];
  run: (operand: never, flags: never) => Promise<number>;
}

const FOOTER = `
Examples:
  seekcrypt keygen -o media.key
  seekcrypt encrypt videos -o vault --key-file media.key
  seekcrypt serve vault --key-file media.key

The secret comes from --key-file, --password-file, SEEKCRYPT_KEY,
SEEKCRYPT_PASSWORD or a prompt.

Exit status: 0 done, 1 files skipped or mixed failures, 2 usage, 3 wrong key,
4 damage or another format, 5 I/O, 6 nothing to verify against.`;

const output = (fallback: string) =>
  new Option("-o, --output <path>", `where to write; - is standard output${fallback}`);
const json = () => new Option("--json", "print JSON");
const newSecretFlags = ["add", "newKeyFile", "newPasswordFile"];

const COMMANDS: CommandSpec[] = [
  {
    usage: "keygen",
    summary: "make a random key, as 64 hex digits",
    options: [new Option("-o, --output <file>", "write it to a new private file")],
    examples: ["keygen -o media.key"],
    run: keygen,
  },
  {
    usage: "encrypt <input>",
    summary: "encrypt a file, a folder, or - for standard input",
    options: [
      ...flags.outputOptions(output(" (default: INPUT.enc)")),
      flags.skipExistingOption(),
      ...flags.secretOptions(),
      ...flags.creationOptions(),
      ...flags.olderFormatOptions(),
    ],
    examples: [
      "encrypt film.mp4 -k media.key",
      "encrypt videos -o vault -k media.key --skip-existing",
    ],
    run: encrypt,
  },
  {
    usage: "decrypt <input>",
    summary: "decrypt a file, a folder, an http(s) URL, or - for standard input",
    options: [
      ...flags.outputOptions(output(" (default: INPUT less .enc)")),
      flags.skipExistingOption(),
      new Option("--range <range>", "only bytes A-B, A- or the last -N").argParser(parseByteRange),
      new Option("--salvage", "write what is intact, and zeros for the rest").conflicts("range"),
      ...flags.readingOptions(),
    ],
    examples: [
      "decrypt film.mp4.enc -o copy.mp4 -k media.key",
      "decrypt film.mp4.enc --range 0-99 -o - -k media.key",
    ],
    run: decrypt,
  },
  {
    usage: "verify <input...>",
    summary: "check every chunk of files, folders or URLs, and list the damage",
    options: [json(), flags.threadsOption(), ...flags.readingOptions()],
    examples: ["verify vault -k media.key"],
    run: verify,
  },
  {
    usage: "info <input>",
    summary: "show what a file's header says; needs no key",
    options: [json(), flags.formatOption("--format <name>", "for a format that has no mark")],
    examples: ["info film.mp4.enc"],
    run: info,
  },
  {
    usage: "rekey <input...>",
    summary: "replace, add or remove a secret of files or folders",
    options: [
      ...flags.secretOptions(),
      ...flags.newSecretOptions(),
      new Option("--add", "keep the secret, and add the new one for recovery"),
      new Option("--remove", "remove the secret that you give").conflicts(newSecretFlags),
      new Option("--remove-other", "remove the secret that you do not give").conflicts([
        ...newSecretFlags,
        "remove",
      ]),
      flags.costOption(),
      flags.costLimitOption(),
    ],
    examples: [
      "rekey vault -k media.key --add --new-password-file recovery.txt",
      "rekey vault -k media.key --remove-other",
    ],
    run: rekey,
  },
  {
    usage: "convert <input>",
    summary: "re-encrypt a file as a fresh Sealed one, with no plaintext on disk",
    options: [
      ...flags.outputOptions(output("").makeOptionMandatory()),
      ...flags.readingOptions(
        flags.formatOption("--from <format>", "the input's format").makeOptionMandatory(),
      ),
      ...flags.newSecretOptions(),
      new Option("--new-context <text>", "the new file's context (default: --context)"),
      ...flags.creationOptions(),
    ],
    examples: ["convert film.mp4.enc -o fresh.enc --from sealed -k media.key --chunk-size 256K"],
    run: convert,
  },
  {
    usage: "serve <folder>",
    summary: "watch a folder of encrypted files in a browser or player",
    options: [
      flags.numberOption("--port", "the port").default(0, "any free one"),
      new Option("--host <address>", "the address to listen on").default("127.0.0.1"),
      ...flags.readingOptions(),
    ],
    examples: ["serve vault -k media.key"],
    // Loaded when asked for: the table of content types would slow every other command's start.
    run: async (...given: Parameters<typeof serve>) =>
      (await import("./commands/serve.js")).serve(...given),
  },
];

/** Parses the arguments and runs the command. Resolves to its exit status. */
export async function run(argv: string[]): Promise<number> {
  const manifest = readFileSync(join(__dirname, "../../package.json"), "utf8");
  const program = new Command("seekcrypt")
    .description("Encrypted files that you can seek in, stream and serve.")
    .version((JSON.parse(manifest) as { version: string }).version)
    .addHelpText("after", FOOTER)
    .configureOutput({ outputError: () => undefined })
    .exitOverride();
  let status = Exit.ok;
  for (const spec of COMMANDS) {
    const examples = spec.examples.map((example) => `  seekcrypt ${example}`).join("\n");
    const command = program.command(spec.usage).description(spec.summary);
    for (const option of spec.options) command.addOption(option);
    command
      .addHelpText("after", `\nExamples:\n${examples}`)
      .action(async (operand: unknown, given: unknown) => {
        status = await spec.run(operand as never, given as never);
      });
  }
  try {
    await program.parseAsync(argv);
    return status;
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error;
    if (error.exitCode === 0) return Exit.ok;
    if (error.code === "commander.help") return Exit.usage;
    throw new UsageError(usageLine(error.message));
  }
}

function usageLine(message: string): string {
  if (/unknown option '--(key|password|pass|secret)\b(?!-)/.test(message)) {
    return "A secret is never taken from an argument, which others can see. Use --key-file or --password-file.";
  }
  // Whatever follows an unknown flag's "=" may be a secret.
  const line = message.replace(/^error: /, "").replace(/(unknown option '[^=']*)=.*'/s, "$1'");
  return `${line.replaceAll("\n", " ").replace(/(?<![.)])$/, ".")} See --help.`;
}
