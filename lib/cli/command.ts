import type { Option } from "commander";

/** All that the program needs to know of a command. Each is in a file of its own in `commands/`. */
export interface CommandSpec {
  /** The name, and then its operand if it has one. */
  usage: string;
  summary: string;
  options: Option[];
  examples: string[];
  /** Resolves to the exit status. Without an operand, the flags come first. */
  run: (operand: never, flags: never) => Promise<number>;
}
