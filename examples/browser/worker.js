import { openSealed, sealedResponse } from "seekcrypt/web";

const PLAIN_PREFIX = new URL("plain/", location.href).href;
/** Each page has its own open file, so a page without the key gets nothing from one that has it. */
const files = new Map();

self.addEventListener("message", (event) => {
  if (event.data === "claim") event.waitUntil(self.clients.claim());
});
self.addEventListener("fetch", (event) => {
  if (event.request.url.startsWith(PLAIN_PREFIX)) event.respondWith(answer(event));
});

async function answer({ request, clientId }) {
  const page = await self.clients.get(clientId);
  if (!page) return new Response(null, { status: 403 });
  const onError = (error) => {
    files.delete(page.id);
    page.postMessage({ type: "error", message: `${error.code ?? error.name}: ${error.message}` });
  };
  try {
    if (!files.has(page.id)) files.set(page.id, open(page));
    // This type also works for WebM, because a browser finds the real format from the first bytes.
    const contentType = "video/mp4";
    return await sealedResponse(request, await files.get(page.id), { contentType, onError });
  } catch (error) {
    onError(error);
    return new Response(null, { status: 500 });
  }
}

/** Asks a page which file it plays and with which secret, and opens that file. */
async function open(page) {
  const { port1, port2 } = new MessageChannel();
  page.postMessage({ type: "file" }, [port2]);
  const { data } = await new Promise((resolve) => (port1.onmessage = resolve));
  port1.close();
  return openSealed(data.url, data.secret);
}
