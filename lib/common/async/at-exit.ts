/**
 * Returns a function that registers callbacks for one process event. They share a single listener,
 * which is removed when the last callback is.
 */
function tasksOn(event: "exit" | "beforeExit") {
  const tasks = new Set<() => void>();
  const runAll = () => [...tasks].reverse().forEach((task) => task());
  return (task: () => void): (() => void) => {
    if (tasks.size === 0) process.on(event, runAll);
    tasks.add(task);
    return () => {
      if (tasks.delete(task) && tasks.size === 0) process.off(event, runAll);
    };
  };
}

/**
 * Registers a task to run when the process exits, and returns a function that cancels it. Tasks run
 * in reverse order of registration.
 */
export const atExit = /* @__PURE__ */ tasksOn("exit");

/**
 * Works like `atExit`, but runs the task when the event loop is empty. The task may start more
 * work.
 */
export const beforeExit = /* @__PURE__ */ tasksOn("beforeExit");
