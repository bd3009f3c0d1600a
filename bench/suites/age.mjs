import { RUNS } from "../common.mjs";
import { compareOnWholeFiles } from "../whole-files.mjs";

export default () => compareOnWholeFiles([["the command", "command", "age"]], 2 * RUNS + 1);
