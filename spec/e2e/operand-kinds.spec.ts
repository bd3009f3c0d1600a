import { chmodSync, mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { encrypt } from "../../lib";
import { BINARY, start } from "../support/command";
import { key, pattern } from "../support/data";
import { useFolder } from "../support/files";
import { makeFifo, onLinux } from "../support/platform";

const { path, write, list } = useFolder();
/** Root is refused nothing until it gives up these. */
const AS_USER =
  process.getuid?.() === 0 ? "setpriv --bounding-set=-dac_override,-dac_read_search" : "";
const COMMANDS = {
  encrypt: "encrypt INPUT -o OUTPUT",
  decrypt: "decrypt INPUT -o OUTPUT",
  convert: "convert INPUT -o OUTPUT --from sealed",
  keygen: "keygen -o OUTPUT",
  verify: "verify INPUT",
  info: "info INPUT",
  rekey: "rekey INPUT --new-key-file k",
};

/** Each kind of input, and the exit statuses of encrypt, decrypt, convert, verify, info and rekey. */
const INPUTS = [
  ["a file", "sc s.enc", [0, 0, 0, 0, 0, 0]],
  ["a folder", "sc folder", [0, 0, undefined, 0, 5, 0]],
  ["a link", "sc link", [0, 0, 0, 0, 0, 0]],
  ["a link to nothing", "sc broken", [5, 5, 5, 5, 5, 5]],
  ["a FIFO", "cat s.enc > fifo 2>&- & trap 'kill $! 2>&-' EXIT; sc fifo", [0, 0, 0, 2, 2, 2]],
  ["a device", "sc /dev/null", [0, 4, 4, 2, 2, 2]],
  ["a pipe", "cat s.enc | sc -", [0, 0, 0, 2, 2, 2]],
  ["a file as standard input", "sc - < s.enc", [0, 0, 0, 0, 0, 2]],
  ["a folder as standard input", "sc - < folder", [2, 2, 2, 2, 2, 2]],
  ["a missing file", "sc none", [5, 5, 5, 5, 5, 5]],
  ["an unreadable file", "sc closed", [5, 5, 5, 5, 5, 5]],
];

/** Each kind of output, and the exit statuses of encrypt, decrypt, convert and keygen. */
const OUTPUTS = [
  ["a file that exists", "sc s.enc k", [5, 5, 5, 5]],
  ["a folder", "sc s.enc empty", [0, 0, 0, 2]],
  ["a link to nothing", "sc s.enc broken", [5, 5, 5, 5]],
  ["a FIFO", "cat fifo > /dev/null & sc s.enc fifo", [0, 0, 0, 0]],
  ["a device", "sc s.enc /dev/null", [0, 0, 0, 0]],
  ["in a missing folder", "sc s.enc none/out", [5, 5, 5, 5]],
  ["in a read-only folder", "sc s.enc read-only/out", [5, 5, 5, 5]],
  ["a full device", "sc s.enc /dev/full", [5, 5, 5, 5]],
  ["a full standard output", "sc s.enc - > /dev/full", [5, 5, 5, 5]],
  ["a full disk", "ulimit -f 0; sc s.enc out", [5, 5, 5, 5]],
];

function casesOf(table, names) {
  return table.flatMap(([kind, line, statuses]) =>
    names.map((name, i) => [name, kind, statuses[i], line]).filter(([, , s]) => s !== undefined),
  );
}

/** A success says nothing on standard error. A failure is one line, and changes nothing. */
async function expectStatus(name, _kind, status, line) {
  const call = COMMANDS[name].replace("INPUT", '"$1"').replace("OUTPUT", '"${2:-out}"');
  const script = `sc() { ${AS_USER} "$NODE" "$BINARY" ${call}; }; ${line}`;
  const env = { NODE: process.execPath, BINARY, SEEKCRYPT_KEY: key.toString("hex") };
  const state = () => [list(), readFileSync(path("s.enc")), readFileSync(path("k"))];
  const before = state();
  expect(await start("sh", ["-c", script], { cwd: path(), env }).done).toMatchObject({
    status,
    stderr: expect.stringMatching(status === 0 ? /^(Rekeyed .*\n)?$/ : /^seekcrypt: .+\n$/),
  });
  if (status !== 0) expect(state()).toEqual(before);
}

onLinux.describe("every command with every kind of operand", () => {
  beforeEach(async () => {
    const stored = await encrypt(pattern(5000), { key });
    for (const name of ["s.enc", "folder/s.enc", "closed"]) write(name, stored);
    write("k", key);
    chmodSync(path("closed"), 0);
    mkdirSync(path("empty"));
    mkdirSync(path("read-only"), { mode: 0o555 });
    symlinkSync("s.enc", path("link"));
    symlinkSync("none", path("broken"));
    makeFifo(path("fifo"));
  });

  it.each(casesOf(INPUTS, ["encrypt", "decrypt", "convert", "verify", "info", "rekey"]))(
    "%s of %s exits %i",
    expectStatus,
  );
  it.each(casesOf(OUTPUTS, ["encrypt", "decrypt", "convert", "keygen"]))(
    "%s to %s exits %i",
    expectStatus,
  );
});
