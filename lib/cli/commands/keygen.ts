import { generateKeyPairSync } from "node:crypto";
import { Option } from "commander";
import { checkTextOrBytes } from "../../common/checks/arguments.js";
import { hasCode, tryOrUndefined } from "../../common/errors.js";
import { withOutput } from "../../jobs/io/output.js";
import { descriptorNamed, statusAt } from "../../jobs/io/target-path.js";
import { refuseVault } from "../../jobs/vault/find.js";
import { generateKey } from "../../streams/in-memory.js";
import type { CommandSpec } from "../command.js";
import { Exit, UsageError } from "../failure.js";
import { interruption } from "../interrupt.js";
import { pathOfOutput } from "../operands/outputs.js";
import { complain, tell } from "../terminal.js";

interface Flags {
  output?: string;
  pair?: boolean;
}

const PUBLIC_SUFFIX = ".pub";
const PUBLIC_MODE = 0o644;

export const keygen: CommandSpec = {
  usage: "keygen",
  summary: "make a random key as 64 hex digits, or a pair of keys",
  options: [
    new Option("-o, --output <file>", "write it to a new private file"),
    new Option("--pair", "make an X25519 private key in FILE, and its public key in FILE.pub"),
  ],
  examples: ["keygen -o media.key", "keygen --pair -o camera"],
  run({ output = "-", pair }: Flags) {
    if (descriptorNamed(pathOfOutput(output)) === undefined) refuseVault(output, "plaintext");
    return pair ? makePair(output) : makeKey(output);
  },
};

async function makeKey(output: string): Promise<number> {
  const text = checkTextOrBytes("key", `${generateKey().toString("hex")}\n`);
  let isFile = false as boolean;
  try {
    await withOutput(pathOfOutput(output), {}, { signal: interruption() }, async (target) => {
      await target.write(0, [text]);
      isFile = target.file !== undefined;
    });
  } catch (error) {
    if (!hasCode(error, "EEXIST")) throw error;
    return refuseToOverwrite(output);
  }
  if (isFile && process.stderr.isTTY) {
    tell(`Wrote ${output}. Keep a copy: without it, nothing can be decrypted.`);
  }
  return Exit.ok;
}

async function makePair(name: string): Promise<number> {
  if (name === "-" || descriptorNamed(name) !== undefined || name.endsWith(PUBLIC_SUFFIX)) {
    throw new UsageError("--pair writes the files NAME and NAME.pub. Give -o NAME, without .pub.");
  }
  const publicName = name + PUBLIC_SUFFIX;
  const taken = [name, publicName].find((path) => tryOrUndefined(() => statusAt(path)));
  if (taken !== undefined) return refuseToOverwrite(taken);
  const { privateKey, publicKey } = generateKeyPairSync("x25519", {
    privateKeyEncoding: { type: "pkcs8", format: "pem" },
    publicKeyEncoding: { type: "spki", format: "pem" },
  });
  const signal = interruption();
  // The calls are nested so that the private key's file is complete before the public key's
  // appears. With only the public key, a user could encrypt files that nobody can decrypt.
  await withOutput(publicName, {}, { signal, mode: PUBLIC_MODE }, async (target) => {
    await target.write(0, [Buffer.from(publicKey)]);
    await withOutput(pathOfOutput(name), {}, { signal }, (own) =>
      own.write(0, [checkTextOrBytes("key", privateKey)]),
    );
  });
  if (process.stderr.isTTY) {
    tell(`Wrote ${publicName}, which encrypts, and ${name}, which alone decrypts. Keep a copy.`);
  }
  return Exit.ok;
}

function refuseToOverwrite(path: string): number {
  complain(`${path} already exists, and a key file is never overwritten. Choose another name.`);
  return Exit.io;
}
