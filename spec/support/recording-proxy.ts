import { request } from "node:http";

/**
 * Returns a proxy for `origin`, whose `handle` is a request handler. It records each request with
 * its body. If `stalls` returns true for a request, only half of that body is passed on, so the
 * request stays in flight until its client goes away, or until its `drop` is called.
 */
export function recordingProxy(origin) {
  const proxy = { requests: [], bytesAnswered: 0, stalls: undefined, handle };

  async function handle(req, res) {
    const { method, url, headers } = req;
    const body = await req.toArray().then(Buffer.concat, () => undefined);
    if (!body) return;
    const record = { method, url, headers, body, isStalled: false, drop: () => res.destroy() };
    proxy.requests.push(record);
    const forward = request(origin + url, { method, headers, agent: false }, (answer) => {
      answer.on("data", ({ length }) => (proxy.bytesAnswered += length));
      answer.pipe(res.writeHead(answer.statusCode, answer.headers));
    }).on("error", () => res.destroy());
    res.on("close", () => forward.destroy());
    const stalls = proxy.stalls?.(record);
    const send = () => {
      if (!stalls) forward.end(body);
      else forward.write(body.subarray(0, body.length >> 1), () => (record.isStalled = true));
    };
    // A server that refuses a request closes the connection. If the body were still being sent, the
    // reset could destroy its answer.
    if (headers.expect === "100-continue") forward.once("continue", send);
    else send();
  }

  return proxy;
}
