/** Tasks for an event of the process. All share one listener, which is there only while they are. */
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

/** Runs a task, the newest first, if the process exits before the result is called. */
export const atExit = /* @__PURE__ */ tasksOn("exit");

/** As `atExit`, for when the process has nothing left to do. The task may give it more. */
export const beforeExit = /* @__PURE__ */ tasksOn("beforeExit");
