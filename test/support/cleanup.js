const tasks = [];

/** Runs a task, latest first, when a suite with its own server ends, or else when the run does. */
export function cleanUp(task) {
  tasks.push(task);
}

/** Takes only the tasks that are there now, so that a slow one does not go on to stop the next suite's server. */
export async function runCleanUps() {
  const errors = [];
  for (const task of tasks.splice(0).reverse()) {
    try {
      await task();
    } catch (error) {
      errors.push(error);
    }
  }
  if (errors.length > 0) throw errors[0];
}

export const mochaHooks = { afterAll: runCleanUps };
