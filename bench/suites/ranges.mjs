import { figure, inTurn, report } from "../common.mjs";
import { askRanges, RANGES, withServers } from "../serving.mjs";

const LOAD = { seconds: Number(process.env.BENCH_SECONDS ?? 2), connections: 32 };
const text = ({ rate, cpu }) => `${figure(rate)}/s, ${figure(cpu)} µs of CPU each`;

export default function ranges() {
  return withServers(["default", "rclone", "1", "bare"], async (pool, rclone, single, bare) => {
    for (const [name, size] of Object.entries(RANGES)) {
      const loads = Object.entries({ pool, rclone, single, bare }).map(([kind, server]) => [
        kind,
        () => askRanges(server, size, LOAD),
      ]);
      // This first round is not counted. A server takes several thousand requests to warm up.
      for (const [, load] of loads) load();
      const found = await inTurn(Object.fromEntries(loads));
      const row = (work, ours, peer, other) =>
        report(work, text(ours), `${peer}, ${text(other)}`, ours.rate / other.rate);
      row(`Random ${name} ranges`, found.pool, "rclone", found.rclone);
      row(`Random ${name} ranges, \`threads: 1\``, found.single, "bare loop", found.bare);
    }
  });
}
