import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Command, CommanderError } from "commander";
import { Exit, UsageError } from "./failure.js";

const FOOTER = `
Examples:
  seekcrypt keygen -o media.key
  seekcrypt encrypt videos -o vault --key-file media.key
  seekcrypt serve vault --key-file media.key

The secret comes from --key-file, --password-file (- is standard input),
SEEKCRYPT_KEY, SEEKCRYPT_PASSWORD or a prompt.

Exit status: 0 done, 1 files skipped or mixed failures, 2 usage, 3 wrong key,
4 damage or another format, 5 I/O, 6 nothing to verify against.`;

/** Parses the arguments and runs the command. Resolves to its exit status. */
export async function run(argv: string[]): Promise<number> {
  // The build replaces this `readFileSync` call with a constant that holds the version, so that the
  // command also works in a bundle, which has no package.json.
  const manifest = readFileSync(join(__dirname, "../../package.json"), "utf8");
  const program = new Command("seekcrypt")
    .description("Encrypted files that you can seek in, stream and serve.")
    .version((JSON.parse(manifest) as { version: string }).version)
    .addHelpText("after", FOOTER)
    .configureOutput({ outputError: () => undefined })
    .exitOverride();
  let status = Exit.ok;
  // Loading the commands loads the whole library, which is most of the start-up time. So --version
  // does without them.
  const wantsVersion = argv[2] === "--version" || argv[2] === "-V";
  for (const spec of wantsVersion ? [] : (await import("./commands/all.js")).COMMANDS) {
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
  // The value after an unknown flag's "=" may be a secret, so it is cut from the message.
  const line = message.replace(/^error: /, "").replace(/(unknown option '[^=']*)=.*'/s, "$1'");
  return `${line.replaceAll("\n", " ").replace(/(?<![.)])$/, ".")} See --help.`;
}
