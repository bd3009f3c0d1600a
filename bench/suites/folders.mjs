import { resolve } from "node:path";
import { command, figure, inTurn, report, timeProcess } from "../common.mjs";
import { makeTree } from "../trees.mjs";

/** seekcrypt syncs each file and folder. rclone syncs none, so this command does that for it. */
const syncEach = (root) => ["sh", "-c", 'find "$0" -print0 | xargs -0 -P 4 -n 256 sync', root];

export default async function folders({ disk }) {
  const places = { "in memory": resolve("."), "on disk, each file synced": disk };
  for (const [place, root] of Object.entries(places)) {
    const { target, encrypt, rclone, fill, remove } = makeTree(root, 10_000);
    const syncs = root === disk ? [syncEach(target)] : [];
    const { ours, ...peers } = await inTurn({
      rclone: () => fill(rclone(target), ...syncs),
      "rclone with 16 transfers": () => fill(rclone(target, "--transfers=16"), ...syncs),
      ours: () => fill(encrypt(target, "-k", "key")),
    });
    timeProcess(command("verify", target, "-k", "key"));
    const [name, peer] = Object.entries(peers).sort(([, a], [, b]) => a.seconds - b.seconds)[0];
    report(
      `Encrypt 10,000 files of 4 KiB, ${place}`,
      `${figure(10_000 / ours.seconds)} files/s`,
      `${name}, ${figure(10_000 / peer.seconds)}`,
      peer.seconds / ours.seconds,
    );
    remove();
  }
}
