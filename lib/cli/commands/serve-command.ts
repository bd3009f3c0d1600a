import { Option } from "commander";
import type { CommandSpec } from "../command.js";
import * as shared from "../options.js";
import type { serve as run } from "./serve.js";

export const serve: CommandSpec = {
  usage: "serve <folder>",
  summary: "watch a folder of encrypted files in a browser or player",
  options: [
    shared.numberOption("--port", "the port").default(0, "any free one"),
    new Option("--host <address>", "the address to listen on").default("127.0.0.1"),
    shared.threadsOption(),
    ...shared.readingOptions(),
  ],
  examples: ["serve vault -k media.key"],
  // serve.js is imported only when this command runs, because loading its table of content types
  // would slow the start of every other command.
  run: async (...given: Parameters<typeof run>) => (await import("./serve.js")).serve(...given),
};
