// This script runs in the browser. Without it, the page still lists and plays files, sorted by
// name.
import { handleKeys } from "./keys.js";
import { enhanceList } from "./list.js";
import { watchPlayer } from "./playback.js";

watchPlayer();
enhanceList();
handleKeys();
