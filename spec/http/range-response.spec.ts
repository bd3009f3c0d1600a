import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { MemoryStream } from "../../lib";
import { rangeResponse } from "../../lib/http";
import { codeOf, MiB, pattern } from "../support/data";
import { until } from "../support/files";

setFlagsFromString("--expose-gc");
const collectGarbage = runInNewContext("gc");

it.each([
  ["is read to its end", (held) => held.response.arrayBuffer()],
  ["is cancelled", (held) => held.response.body.cancel()],
  ["loses its client", (held) => held.client.abort()],
  ["is dropped unread", (held) => delete held.response],
])("closes the stream of a response that %s, and no sooner", async (_, end) => {
  const [stream, client] = [new MemoryStream(pattern(MiB)), new AbortController()];
  const request = new Request("http://127.0.0.1/", { signal: client.signal });
  const held = { client, response: await rangeResponse(request, stream) };
  const state = () => (collectGarbage(), codeOf(stream.getLength()));
  expect(await state()).toBe("none");
  await end(held);
  await until(async () => (await state()) !== "none");
  expect(await state()).toBe("ERR_CLOSED");
});
