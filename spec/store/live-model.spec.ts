// A writer in another process commits to a log while other programs move, copy and destroy it, also
// in the middle of a commit, and while the writer is killed. The rule: a commit that succeeded can
// be read, wherever the file now is, unless another program destroyed it afterwards.
import fs from "node:fs";
import { AesStream, encrypt } from "../../lib";
import { key, range, seeded, SOAK } from "../support/data";
import { useFolder } from "../support/files";
import { onPosix } from "../support/platform";
import { usePuppets } from "../support/puppets";
import { readFile } from "../support/streams";

const folder = useFolder();
const startPuppet = usePuppets();
const LOG = "log";
const JOURNAL = ".seekcrypt-journal";
const STEPS = 40;
/** A commit makes about this many calls at which the writer can be stopped. */
const CALLS = 10;

beforeEach(() => jest.spyOn(process, "emitWarning").mockImplementation(() => undefined));
afterEach(() => jest.restoreAllMocks());

class World {
  /** By name, each file that must be readable, with the texts that it may hold. */
  files = new Map();
  history = [];
  names = 0;
  /** The puppet, its file's entry, and whether another program has taken that file from it. */
  writer;

  constructor(seed) {
    this.draw = seeded(seed);
  }

  pick = (choices) => choices[this.draw(choices.length)];
  newName = () => `${LOG}.${++this.names}`;
  text = () => `${this.history.length};`.repeat(1 + this.draw(this.draw(3) ? 20 : 900));

  /** What other programs do to the file at the log's name. */
  actions = {
    move: () => {
      const name = this.newName();
      fs.renameSync(folder.path(LOG), folder.path(name));
      this.files.set(name, this.files.get(LOG));
      this.lose();
    },
    moveAndCreate: () => {
      this.actions.move();
      folder.write(LOG, "");
    },
    remove: () => {
      fs.rmSync(folder.path(LOG));
      this.lose();
    },
    truncate: () => {
      fs.truncateSync(folder.path(LOG));
      this.lose();
    },
    copyAndTruncate: () => {
      this.copy([""]);
      this.actions.truncate();
    },
    copyWithJournal: () => this.copy(["", JOURNAL]),
    replace: async () => {
      const text = this.text();
      fs.renameSync(folder.write("next", await encrypt(text, { key })), folder.path(LOG));
      this.lose();
      this.files.set(LOG, { texts: [text] });
    },
    chown: () => {
      const [uid, gid] = process.getuid() ? [-1, -1] : [1000 + this.draw(3), 1000 + this.draw(3)];
      fs.chownSync(folder.path(LOG), uid, gid);
      fs.chmodSync(folder.path(LOG), this.pick([0o600, 0o640, 0o664]));
    },
  };

  copy(suffixes) {
    const name = this.newName();
    for (const suffix of suffixes.filter((each) => fs.existsSync(folder.path(LOG + each)))) {
      fs.copyFileSync(folder.path(LOG + suffix), folder.path(name + suffix));
    }
    this.files.set(name, { texts: [...this.files.get(LOG).texts] });
  }

  lose() {
    this.files.delete(LOG);
    if (this.writer) this.writer.hasLostFile = true;
  }

  async interfere() {
    if (!this.files.has(LOG)) return;
    const name = this.pick(Object.keys(this.actions));
    this.history.push(name);
    await this.actions[name]();
  }

  async open() {
    const puppet = this.idlePuppet ?? startPuppet();
    this.idlePuppet = undefined;
    expect(await puppet.ask("open", { path: folder.path(LOG) })).toEqual({ code: "none" });
    if (!this.files.has(LOG)) this.files.set(LOG, { texts: [""] });
    this.writer = { puppet, file: this.files.get(LOG), hasLostFile: false };
  }

  async commit() {
    if (!this.writer) await this.open();
    const { puppet, file, hasLostFile: wasLost } = this.writer;
    const [[before], text] = [file.texts, this.text()];
    const after = before + text;
    file.texts = [before, after];
    const stopAt = this.draw(2) ? this.draw(CALLS) : undefined;
    let answer = await puppet.ask("commit", { text, stopAt });
    this.history.push(`commit ${text.length} bytes, stopped at ${answer.stopped} ${stopAt}`);
    if (answer.stopped) {
      if (!wasLost && this.draw(4)) await this.interfere();
      if (this.draw(3) === 0) return this.kill();
      answer = await puppet.resume();
    }
    if (answer.code === "none") {
      expect({ wasLost }).toEqual({ wasLost: false });
      file.texts = [after];
    } else {
      expect([answer.code, this.writer.hasLostFile]).toEqual(["ERR_SOURCE_CHANGED", true]);
      [this.idlePuppet, this.writer] = [puppet, undefined];
    }
  }

  async kill() {
    this.history.push("kill");
    await this.writer?.puppet.kill();
    this.writer = undefined;
  }

  async close() {
    if (!this.writer) return;
    this.history.push("close");
    expect(await this.writer.puppet.ask("close")).toEqual({ code: "none" });
    [this.idlePuppet, this.writer] = [this.writer.puppet, undefined];
  }

  /** A commit that was cut off may or may not count, but the first reader settles which. */
  async check(names) {
    for (const name of names) {
      const file = this.files.get(name);
      const text = await readFile(folder.path(name), { key }).then(String, (error) => error.code);
      expect([name, file.texts.includes(text) || text.slice(0, 40)]).toEqual([name, true]);
      file.texts = [text];
    }
  }

  async run() {
    const { commit, interfere, close, kill } = this;
    for (let step = 0; step < STEPS; step++) {
      await this.pick([...Array(8).fill(commit), interfere, interfere, close, kill]).call(this);
      await this.check([...this.files.keys()].slice(-3));
      if (this.files.has(LOG)) await this.check([LOG]);
    }
    await this.kill();
    await this.check(this.files.keys());
    // Each file can also be written to again, wherever it is.
    for (const [name, file] of this.files) {
      const writer = await AesStream.open(folder.path(name), { key, flags: "a" });
      await writer.write(Buffer.from("!"));
      await writer.close();
      file.texts = [`${file.texts[0]}!`];
    }
    await this.check(this.files.keys());
  }
}

onPosix.it.each(range(8 * SOAK))("keeps every commit of a live file, in run %i", async (seed) => {
  // A journal of the file's former owner is trusted only where that user may replace the file.
  fs.chmodSync(folder.path(), 0o777);
  const world = new World(seed);
  await world.run().catch((error) => {
    error.message += `\nAfter:\n${world.history.slice(-12).join("\n")}`;
    throw error;
  });
});
