import { resolve } from "node:path";
import { figure, inTurn, measureProcess, report } from "../common.mjs";
import { makeTree } from "../trees.mjs";

/** Resolves to the figures of encrypting `count` files in memory, and of an update after that. */
async function measure(count, runs) {
  const { target, encrypt, rclone, fill, remove } = makeTree(resolve("."), count);
  const line = encrypt(target, "-k", "key", "--update");
  const contenders = {
    peer: () => fill(rclone(target)),
    made: () => fill(line),
    updated: () => measureProcess(line),
  };
  const found = await inTurn(contenders, runs);
  remove();
  return found;
}

export default async function scaling() {
  const [few, many] = [await measure(10_000), await measure(100_000, 1)];
  const ours = ({ seconds, megabytes }) =>
    `${figure(100_000 / seconds)} files/s, in ${figure(megabytes)} MB`;
  const works = { made: "Encrypt 100,000 files", updated: "Update them with nothing to do" };
  for (const [name, work] of Object.entries(works)) {
    const [small, large] = [few[name], many[name]];
    const against = `10,000 files, ${figure(10_000 / small.seconds)}, in ${figure(small.megabytes)}`;
    report(work, ours(large), against, (10 * small.seconds) / large.seconds);
  }
  const { made, peer } = many;
  report(works.made, ours(made), `rclone, ${ours(peer)}`, peer.seconds / made.seconds);
}
