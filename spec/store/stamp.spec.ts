import { sameFile, stampOf } from "../../lib/store/stamp";
import { usePretendedSystem } from "../support/platform";

const pretend = usePretendedSystem();

it("on Windows, takes a volume's long and short serial numbers for the same", () => {
  pretend("win32");
  const long = stampOf({ dev: 2 ** 60, ino: 7 }, () => ({ dev: (1n << 60n) + 5n, ino: 7n }));
  const onVolume = (dev) => stampOf({ dev, ino: 7 }, () => undefined);
  expect([sameFile(long, onVolume(5)), sameFile(long, onVolume(6))]).toEqual([true, false]);
});
