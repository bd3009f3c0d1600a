/**
 * Stops the clock by which served files are let go, so that no test passes because it was slow.
 * Returns a function that lets them go.
 */
export function holdFiles() {
  const [real, held] = [setTimeout, []];
  jest.spyOn(globalThis, "setTimeout").mockImplementation((task, delay, ...rest) => {
    if (delay !== 1000) return real(task, delay, ...rest);
    held.push(task);
    return real(task, 1e6);
  });
  return () => held.splice(0).forEach((task) => task());
}
