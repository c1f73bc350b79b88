// Prints the megabytes of heap that a local client adds with 50,000 subjects and 10,000 groups.
import { setTimeout } from 'node:timers/promises';
import { connect } from '../../dist/src/client/index.js';
import { BACKEND, DataSet } from '../data.js';

async function usedMb() {
  await setTimeout(100);
  globalThis.gc();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return (heapUsed + arrayBuffers) / 2 ** 20;
}

const [data, before] = [new DataSet(10), await usedMb()];
const client = connect({ address: process.argv[2], credentials: { token: BACKEND }, local: true });
await client.subject({ token: BACKEND });
for (let start = 1; start <= 50_000; start += 1000) {
  const some = Array.from({ length: 1000 }, (_, i) => data.check(start + i));
  await Promise.all(
    some.map(async ({ token, owners, allowed }) => {
      if ((await client.check({ token, action: 'write', owners })).allowed !== allowed)
        throw new Error('An answer is wrong.');
    }),
  );
}
console.log((await usedMb()) - before);
client.close();
