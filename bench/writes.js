import { setTimeout } from 'node:timers/promises';

/** Starts `write(i)` at a fixed rate while `work` runs. Returns its result with the rate that was reached. */
export async function whileWriting(perSecond, write, work) {
  const [began, pending] = [performance.now(), []];
  let [running, done] = [true, 0];
  const writer = (async () => {
    for (let i = 0; running; await setTimeout(began + (++i * 1000) / perSecond - performance.now())) {
      pending.push(write(i).then(() => done++));
    }
  })();
  const result = await work().finally(() => (running = false));
  const writeRate = done / ((performance.now() - began) / 1000);
  await Promise.all([writer, ...pending]);
  return { ...result, writeRate };
}

let writes = 0;

/** Changes a role of a user whose token is being checked, in a group that no check is about. */
export function changeRole(server) {
  const n = writes++;
  return server.api('PUT', `/groups/g0/members/user${100 + (n % 997)}`, {
    role: ['reader', 'auditor'][Math.floor(n / 997) % 2],
  });
}

/** `changeRole` needs this second role, which like `reader` allows no write. */
export async function defineAuditor(server) {
  const roles = await server.api('GET', '/roles');
  if (!roles.some(({ name }) => name === 'auditor'))
    await server.api('POST', '/roles', { name: 'auditor', actions: ['audit'] });
}
