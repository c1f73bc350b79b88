// A backend that decides in its own process, by each means in turn. It prints their rates as JSON.
import { setImmediate } from 'node:timers/promises';
import { connect } from '../../dist/src/client/index.js';
import { BACKEND, DataSet } from '../data.js';
import { casbin, casl, maps } from './libraries.js';

const [address, seconds, rounds] = [process.argv[2], Number(process.argv[3]), Number(process.argv[4])];
const data = new DataSet(1);
const checks = data.spread();
const client = connect({ address, credentials: { token: BACKEND }, local: true });
const subjects = [];
for (let start = 0; start < checks.length; start += 1000)
  subjects.push(
    ...(await Promise.all(checks.slice(start, start + 1000).map(({ token }) => client.subject({ token })))),
  );

function wrong({ username }) {
  throw new Error(`The answer about ${username} is wrong.`);
}

/** For each of 100 users, 100 rows that belong to groups of their branch, and to one more. */
const pages = checks.slice(0, 100).map((check) => {
  const { branch, leaf, readOnly } = data.placesOf(Number(check.username.slice('user'.length)));
  const first = branch - (branch % 40) + 4 + (branch % 40) * 9;
  return Array.from({ length: 100 }, (_, i) => ({
    owners: [`g${first + (i % 9)}`, `g${i % 4 ? leaf : readOnly}`],
    allowed: i % 4 > 0,
  }));
});

/** Each goes once over 10,000 questions. */
const passes = {
  async check() {
    for (const check of checks) {
      const { allowed, username } = await client.check({
        token: check.token,
        action: 'write',
        owners: check.owners,
      });
      if (allowed !== check.allowed || username !== check.username) wrong(check);
    }
  },
};
const can = (_, i) => (row) => subjects[i].can('write', row.owners);
for (const [name, make] of Object.entries({
  can,
  maps: maps(data),
  casl: casl(data),
  casbin: await casbin(data),
})) {
  const deciders = checks.map(make);
  passes[`${name}, spread`] = () => {
    for (let i = 0; i < checks.length; i++)
      if (deciders[i](checks[i]) !== checks[i].allowed) wrong(checks[i]);
  };
  passes[`${name}, rows`] = () => {
    for (let i = 0; i < pages.length; i++)
      for (const row of pages[i]) if (deciders[i](row) !== row.allowed) wrong(checks[i]);
  };
}

const rates = Object.fromEntries(Object.keys(passes).map((name) => [name, []]));
// The first round warms up. The client goes on watching between passes, and that time counts.
for (let round = 0; round <= rounds; round++) {
  for (const [name, pass] of Object.entries(passes)) {
    // Setting up the others, or a pass of a slow one, may have outlasted the lease.
    await client.subject({ token: BACKEND });
    let [began, done] = [performance.now(), 0];
    for (; performance.now() - began < 1000 * seconds; done += checks.length, await setImmediate())
      await pass();
    if (round > 0) rates[name].push((1000 * done) / (performance.now() - began));
  }
}
console.log(JSON.stringify(rates));
client.close();
