const video = document.querySelector("video");
const button = document.querySelector("button");
const notice = document.querySelector("[role=alert]");

function fail(message) {
  video.pause();
  notice.textContent ||= message;
}

async function play() {
  // A browser sends no part of an address after the "#". An app would get the key after a login.
  const hex = /^#([\da-f]{64})$/i.exec(location.hash)?.[1];
  if (!hex) throw new Error("This link has no key. Open the whole link that the command printed.");
  const fileKey = Uint8Array.from(hex.match(/../g), (pair) => parseInt(pair, 16));
  const { serviceWorker } = navigator;
  if (!serviceWorker) throw new Error("This page needs a service worker, and so HTTPS.");

  // A worker loses its variables when the browser stops it, so it asks for the key when it needs it.
  serviceWorker.onmessage = ({ data, ports }) => {
    if (data.type === "key") ports[0].postMessage(fileKey);
    if (data.type === "error") fail(data.message);
  };
  await serviceWorker.register("worker.js");
  const { active } = await serviceWorker.ready;
  // On the first visit, and after a forced reload, the worker has yet to take this page over.
  if (!serviceWorker.controller) {
    active.postMessage("claim");
    await new Promise((resolve) => (serviceWorker.oncontrollerchange = resolve));
  }
  // Firefox stops a worker that has had no event for 30 seconds, even in the middle of a response.
  setInterval(() => serviceWorker.controller.postMessage("keep-alive"), 10_000);

  // A browser reuses media that it has loaded from the same URL, so each play gets a new one.
  const url = `plain/${crypto.randomUUID()}`;
  video.onerror = () => fail("This browser cannot play the video.");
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

addEventListener("hashchange", () => location.reload());
play().catch((error) => fail(error.message));
