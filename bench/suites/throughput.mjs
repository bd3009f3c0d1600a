import { RUNS } from "../common.mjs";
import { compareOnWholeFiles } from "../whole-files.mjs";

const ROWS = [
  ["one thread", "one thread", "floor"],
  ["Salmon, one thread", "salmon", "Salmon floor"],
  ["MyAES, one thread", "myaes", "MyAES floor"],
];

export default () => compareOnWholeFiles(ROWS, Math.ceil(RUNS / 3));
