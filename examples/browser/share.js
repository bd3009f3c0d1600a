import { generateKey } from "seekcrypt/web";
import { clearError, showError } from "./notice.js";
import { uploadEncrypted } from "./upload.js";

const $ = (selector) => document.querySelector(selector);
const megabytes = (bytes) => (bytes / 1e6).toFixed(bytes < 1e5 ? 2 : 1);
const askBeforeLeaving = (event) => event.preventDefault();

/** Makes the form upload each video that the user picks, and then show its link. */
export function offerSharing() {
  const input = $("#pick input");
  input.onchange = async () => {
    const [file] = input.files;
    if (!file) return;
    clearError();
    // The key exists only in this page, so an upload cannot be resumed after the user has left.
    addEventListener("beforeunload", askBeforeLeaving);
    try {
      showLink(await share(file));
    } catch (error) {
      showError(error.message);
      showCard("#pick");
    } finally {
      removeEventListener("beforeunload", askBeforeLeaving);
      // Without this, picking the same file again would cause no event.
      input.value = "";
    }
  };
}

/** Uploads a file under a new key, and returns the link that plays it. */
async function share(file) {
  if (file.size === 0) throw new Error(`"${file.name}" is empty.`);
  $("#name").textContent = file.name;
  $("#status").textContent = "Encrypting and uploading…";
  showProgress(0, file.size);
  showCard("#upload");

  const key = generateKey();
  const url = await uploadEncrypted(file, key, showProgress);
  const link = new URL(`?video=${url.split("/").at(-1)}`, location.href);
  // A browser sends no part of an address after the "#", so the server never gets the key.
  link.hash = Array.from(key, (byte) => byte.toString(16).padStart(2, "0")).join("");
  return link;
}

function showCard(selector) {
  for (const card of document.querySelectorAll(".card")) card.hidden = !card.matches(selector);
}

function showProgress(sent, total) {
  $("progress").value = sent / total;
  $("#amount").textContent = `${megabytes(sent)} of ${megabytes(total)} MB`;
}

function showLink({ href, hash }) {
  $("#status").textContent = "The video is encrypted and uploaded. Here is its link:";
  $("#link").href = href;
  $("#link span").textContent = href.slice(0, -hash.length);
  $("#link mark").textContent = hash;
  $("#result").hidden = false;
  $("#copy").focus();
  $("#copy").onclick = () =>
    navigator.clipboard.writeText(href).then(
      () => ($("#copy").textContent = "Copied"),
      () => showError("This browser did not allow copying. Select the link, and copy it yourself."),
    );
}
