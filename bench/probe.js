// Another caller, in a process of its own: it checks and logs in without a break, and tells its parent the slowest of each.
import { setTimeout } from 'node:timers/promises';
import { connect } from '../dist/src/client/index.js';
import { BACKEND, DataSet } from './data.js';

const client = connect({
  address: process.argv[2],
  credentials: { token: BACKEND },
  retries: 0,
  timeoutMs: 120_000,
});
const { token, owners, allowed } = new DataSet(10).check(7);
let slowest = { check: 0, login: 0 };

async function repeat(kind, restMs, call) {
  for (; ; await setTimeout(restMs)) {
    const began = performance.now();
    if (!(await call())) throw new Error(`A ${kind} was answered wrongly.`);
    slowest[kind] = Math.max(slowest[kind], performance.now() - began);
  }
}

process.on('message', () => {
  process.send(slowest);
  slowest = { check: 0, login: 0 };
});
process.on('disconnect', () => process.exit());
await Promise.all([
  repeat(
    'check',
    2,
    async () => (await client.check({ token, action: 'write', owners })).allowed === allowed,
  ),
  // A key is stored as a password's login is, and takes no core from the server for a hash.
  repeat('login', 50, async () => (await client.exchange({ apikey: process.argv[3] })).accessToken),
]);
