import type { Option } from "commander";

/** All that the program needs to know of a command. Each is in a file of its own in `commands/`. */
export interface CommandSpec {
  /** The name, and then its operand if it has one. */
  usage: string;
  summary: string;
  options: Option[];
  examples: string[];
  /**
   * Runs the command, and resolves to its exit status. A command that has no operand gets its flags
   * as the first argument.
   */
  run: (operand: never, flags: never) => Promise<number>;
}
