import { open } from "node:fs/promises";
import { AesStream, encrypt } from "../../lib";
import { rangeResponse } from "../../lib/http";
import { key, range } from "../support/data";
import { useFolder } from "../support/files";
import { ticks } from "./bases";

const folder = useFolder();

it.each(["close", "abort"])("gives ERR_CLOSED to a request that %s cuts off", async (ending) => {
  const path = folder.write("a", await encrypt("text", { key }));
  const codes = new Set();
  for (const delay of range(60)) {
    const stream = await AesStream.open(await open(path), { key });
    const request = new Request("http://localhost/");
    const onError = (error) => codes.add(error.code);
    const answering = rangeResponse(request, stream, { autoClose: false, onError });
    await (delay < 59 ? ticks(delay) : answering);
    await stream[ending]();
    if ((await answering).ok) codes.add("none");
  }
  expect([...codes].sort()).toEqual(["ERR_CLOSED", "none"]);
});
