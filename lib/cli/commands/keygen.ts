import { generateKey } from "../../streams/buffers.js";
import { hasCode } from "../../common/errors.js";
import { writeAtomically } from "../../jobs/io/atomic-file.js";
import { Exit } from "../failure.js";
import { interruption } from "../interrupt.js";
import { complain, print, tell } from "../terminal.js";

export async function keygen({ output = "-" }: { output?: string }): Promise<number> {
  const key = generateKey().toString("hex");
  if (output === "-") {
    print(key);
    return Exit.ok;
  }
  try {
    const text = Buffer.from(`${key}\n`);
    await writeAtomically(output, { signal: interruption() }, (file) => file.write(0, text));
  } catch (error) {
    if (!hasCode(error, "EEXIST")) throw error;
    complain(`${output} already exists, and a key file is never overwritten. Choose another name.`);
    return Exit.io;
  }
  if (process.stderr.isTTY)
    tell(`Wrote ${output}. Keep a copy: without it, nothing can be decrypted.`);
  return Exit.ok;
}
