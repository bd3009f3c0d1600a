import { showError, showFallback } from "./notice.js";

const video = document.querySelector("video");
const button = document.querySelector("#save");

function fail(message) {
  video.pause();
  showError(message);
}

/** Returns the URL of the encrypted file that this page's link names, and the secret that opens it. */
function fileOfLink() {
  const hex = /^#([\da-f]{64})$/i.exec(location.hash)?.[1];
  if (!hex)
    throw new Error("This link has no key. Open the whole link, with the part after the #.");
  const key = Uint8Array.from(hex.match(/../g), (pair) => parseInt(pair, 16));
  const id = new URLSearchParams(location.search).get("video");
  // A link without an id names the video that serve.mjs encrypted, and holds that file's file key.
  if (id === null) return { url: "video.enc", secret: { fileKey: key } };
  if (!/^[\da-f]{32}$/.test(id)) throw new Error("This link is damaged. Ask for it again.");
  return { url: `shared/${id}`, secret: { key } };
}

/** Plays the video that this page's link names, through the service worker that decrypts it. */
export async function watch() {
  const file = fileOfLink();
  const { serviceWorker } = navigator;
  if (!serviceWorker) throw new Error("This page needs a service worker, and so HTTPS.");

  // A worker loses its variables when the browser stops it, so it asks for the key when it needs it.
  serviceWorker.onmessage = ({ data, ports }) => {
    if (data.type === "file") ports[0].postMessage(file);
    if (data.type === "error") fail(data.message);
  };
  await serviceWorker.register("worker.js");
  const { active } = await serviceWorker.ready;
  // On the first visit, and after a forced reload, the worker does not control this page yet.
  if (!serviceWorker.controller) {
    active.postMessage("claim");
    await new Promise((resolve) => (serviceWorker.oncontrollerchange = resolve));
  }
  // Firefox stops a worker that has had no event for 30 seconds, even in the middle of a response.
  setInterval(() => serviceWorker.controller.postMessage("keep-alive"), 10_000);

  // A browser reuses media that it has loaded from the same URL, so each play gets a new one.
  const url = `plain/${crypto.randomUUID()}`;
  // The player may report a failure before the worker's message, which says why, has arrived.
  video.onerror = () => showFallback("This browser cannot play the video.");
  video.src = url;
  button.onclick = () => save(url).catch((error) => fail(error.message));
  button.disabled = false;
}

async function save(url) {
  const response = await fetch(url);
  if (!response.ok) throw new Error(`The download failed with status ${response.status}.`);
  const blob = await response.blob();
  // If Firefox does stop the worker, the body ends early and without an error.
  const length = Number(response.headers.get("content-length"));
  if (blob.size !== length)
    throw new Error(`The download stopped after ${blob.size} of ${length} bytes.`);
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([blob]));
  link.download = "video";
  link.click();
  URL.revokeObjectURL(link.href);
}
