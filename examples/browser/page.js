const video = document.querySelector("video");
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

  // The browser stops an idle worker, which then forgets all. So the worker asks when it needs to.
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
  video.onerror = () => fail("This browser cannot play the video.");
  video.src = "plain/video";
}

addEventListener("hashchange", () => location.reload());
play().catch((error) => fail(error.message));
