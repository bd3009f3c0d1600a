import { showError } from "./notice.js";
import { offerSharing } from "./share.js";
import { watch } from "./watch.js";

// A link to a video opens the player, and the bare address opens the form that makes such a link.
const isLink = location.hash !== "" || new URLSearchParams(location.search).has("video");
document.querySelector(isLink ? "#watch" : "#share").hidden = false;
if (isLink) watch().catch((error) => showError(error.message));
else offerSharing();

addEventListener("hashchange", () => location.reload());
