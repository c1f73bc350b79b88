const tasks = [];

/** Runs a task, latest first, when a suite with its own server ends, or else when the run does. */
export function cleanUp(task) {
  tasks.push(task);
}

export async function runCleanUps() {
  while (tasks.length > 0) await tasks.pop()();
}

export const mochaHooks = { afterAll: runCleanUps };
