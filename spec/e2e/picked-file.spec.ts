import { utimesSync, writeFileSync } from "node:fs";
import { bundled, launchFirefox } from "../support/browser";
import { useFolder } from "../support/files";
import { useServers } from "../support/http";

const { path, write } = useFolder();
const listen = useServers();

it("in Firefox, which reads on in a file that has changed, a view notices the change", async () => {
  const script = bundled('export * from "seekcrypt/web"', { globalName: "web" });
  const url = await listen((req, res) => {
    if (req.url === "/script") return res.end(script);
    res
      .setHeader("content-type", "text/html")
      .end("<input type=file><script src=/script></script>");
  });
  const browser = await launchFirefox(path(), {});
  try {
    const page = await browser.newPage();
    await page.goto(url);
    const file = write("picked", Buffer.alloc(3000, "A"));
    utimesSync(file, 1e9, 1e9);
    await (await page.$("input")).uploadFile(file);
    await page.evaluate(`(async () => {
      const options = { key: web.generateKey(), chunkSize: 1024 };
      window.view = await web.encryptedView(document.querySelector("input").files[0], options);
      await view.readAt(0, 1328);
    })()`);
    writeFileSync(file, Buffer.alloc(3000, "B"));
    const rest = `view.readAt(1328, 9999).then(() => "no error", (error) => error.code)`;
    expect(await page.evaluate(rest)).toBe("ERR_SOURCE_CHANGED");
  } finally {
    await browser.close();
  }
});
