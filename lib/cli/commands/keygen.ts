import { Option } from "commander";
import { hasCode } from "../../common/errors.js";
import { withOutput } from "../../jobs/io/output.js";
import { generateKey } from "../../streams/buffers.js";
import type { CommandSpec } from "../command.js";
import { Exit } from "../failure.js";
import { interruption } from "../interrupt.js";
import { pathOfOutput } from "../targets.js";
import { complain, tell } from "../terminal.js";

export const keygen: CommandSpec = {
  usage: "keygen",
  summary: "make a random key, as 64 hex digits",
  options: [new Option("-o, --output <file>", "write it to a new private file")],
  examples: ["keygen -o media.key"],
  run,
};

async function run({ output = "-" }: { output?: string }): Promise<number> {
  const text = Buffer.from(`${generateKey().toString("hex")}\n`);
  let isFile = false as boolean;
  try {
    await withOutput(pathOfOutput(output), {}, { signal: interruption() }, async (target) => {
      await target.write(0, [text]);
      isFile = target.file !== undefined;
    });
  } catch (error) {
    if (!hasCode(error, "EEXIST")) throw error;
    complain(`${output} already exists, and a key file is never overwritten. Choose another name.`);
    return Exit.io;
  }
  if (isFile && process.stderr.isTTY) {
    tell(`Wrote ${output}. Keep a copy: without it, nothing can be decrypted.`);
  }
  return Exit.ok;
}
