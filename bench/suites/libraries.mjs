import { RUNS } from "../common.mjs";
import { compareOnWholeFiles } from "../whole-files.mjs";

const ROWS = [
  ["the command", "command", "sodium-native"],
  ["the command", "command", "age-encryption"],
  ["the command", "command", "@aws-crypto/client-node"],
  ["Transform", "transforms", "sodium-native"],
  ["adapter", "adapters", "sodium-native"],
];

export default () => compareOnWholeFiles(ROWS, Math.ceil(RUNS / 3));
