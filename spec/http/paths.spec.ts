import { encrypt } from "../../lib";
import { serveDirectory } from "../../lib/http";
import { key } from "../support/data";
import { useFolder } from "../support/files";
import { ask, useServers } from "../support/http";

const folder = useFolder();
const listen = useServers();

it.each([
  ["...And More.mp3", 200],
  ["... and more/....mp3", 200],
  [".env", 404],
  [".git/config", 404],
  ["._...And More.mp3", 404],
  ["...And More/.env", 404],
  ["..data/token", 404],
  [".../a", 404],
  ["... /a", 404],
])("answers %j with %d: an ellipsis does not hide a name, and a dot does", async (name, status) => {
  folder.write(`${name}.enc`, await encrypt(name, { key }));
  const url = await listen(serveDirectory({ root: folder.path(), key }));
  expect((await ask(url, { path: encodeURI(`/${name}`) })).status).toBe(status);
});
