// Runs in the browser. Without it the page still lists, plays and steps, in the order of names.
import { handleKeys } from "./keys.js";
import { enhanceList } from "./list.js";
import { watchPlayer } from "./playback.js";

watchPlayer();
enhanceList();
handleKeys();
