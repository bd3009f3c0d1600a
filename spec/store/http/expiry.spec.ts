import { encrypt, MemoryStream } from "../../../lib";
import { sendRange } from "../../../lib/http";
import { useCommand } from "../../support/command";
import { key, MiB, pattern } from "../../support/data";
import { useFolder } from "../../support/files";
import { useServers } from "../../support/http";

const folder = useFolder();
const { run } = useCommand(folder);
const listen = useServers();

it("the command says that a URL may have expired, and gives no advice that does not fit", async () => {
  folder.write("k", key);
  const stored = new MemoryStream(await encrypt(pattern(MiB), { key }));
  let requests = 0;
  const url = await listen((req, res) =>
    ++requests > 2 ? res.writeHead(403).end() : sendRange(req, res, stored, { autoClose: false }),
  );
  const { status, stderr } = await run(`decrypt ${url}/a.enc?signature=SECRET -o a -k k`);
  expect([status, folder.list()]).toEqual([5, ["k"]]);
  expect(stderr).toMatch(/refused access .*after it had worked.*expired/);
  expect(stderr).not.toMatch(/range requests|function|SECRET/);
});
