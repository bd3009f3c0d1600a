const tasks = new Set<() => void>();

function runAll(): void {
  for (const task of tasks) task();
}

/** Runs `task` if the process exits before the result is called. All share one listener. */
export function atExit(task: () => void): () => void {
  if (tasks.size === 0) process.on("exit", runAll);
  tasks.add(task);
  return () => {
    if (tasks.delete(task) && tasks.size === 0) process.off("exit", runAll);
  };
}
