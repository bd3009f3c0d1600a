import { BufferPool } from "../../lib/web/buffer-pool";

it("lends memory to one owner at a time, and again once it is given back", () => {
  const pool = new BufferPool();
  const [first, second] = [pool.take(9000), pool.take(9000)];
  expect(first.buffer).not.toBe(second.buffer);
  pool.giveBack(first.subarray(0, 5));
  const [third, fourth] = [pool.take(8000), pool.take(8000)];
  expect([third.length, third.buffer === first.buffer]).toEqual([8000, true]);
  expect([first.buffer, second.buffer].includes(fourth.buffer)).toBe(false);
});

it("does not lend memory that is too small", () => {
  const pool = new BufferPool();
  pool.giveBack(pool.take(5000));
  expect(pool.take(50_000)).toHaveLength(50_000);
});
