import { setTimeout } from 'node:timers/promises';
import { expect } from 'chai';
import { unique } from './api.js';

/** How often each fault is repeated. */
export const ROUNDS = Number(process.env.FAULT_ROUNDS ?? 4);

/**
 * Keeps writing through `admin()` until stopped. Each write is one transaction over four tables: two
 * users, their new group, and the events. `acknowledged` collects the groups of those that succeeded.
 */
export function startWriters(admin, acknowledged) {
  let running = true;
  const failures = [];
  const write = async () => {
    for (const deadline = Date.now() + 120_000; running && Date.now() < deadline;) {
      const group = unique('written');
      const users = ['a', 'b'].map((side) => ({
        name: `${group}_${side}`,
        email: 'a@example.com',
        roles: { [group]: 'user' },
      }));
      try {
        expect((await admin().batchCreateUsers({ users })).errors).to.deep.equal([]);
        acknowledged.push(group);
      } catch (error) {
        failures.push(error);
        await setTimeout(20);
      }
    }
  };
  const writers = Promise.all([write(), write(), write(), write()]);
  return async function stop() {
    running = false;
    await writers;
    return failures;
  };
}

/** Every acknowledged write is there, and every write that is there is whole. */
export async function expectNothingLost(api, acknowledged) {
  async function all(list, field, request) {
    const values = [];
    for (let page; (page = await list({ ...request, fields: field, offset: values.length })).length > 0;)
      values.push(...page.map((item) => item[field]));
    return values.filter((value) => value.startsWith('written')).sort();
  }
  const groups = await all(api.admin.listGroups, 'name');
  const present = new Set(groups);
  expect(acknowledged.length).to.be.above(0);
  expect(acknowledged.filter((group) => !present.has(group))).to.deep.equal([]);
  const users = groups.flatMap((group) => [`${group}_a`, `${group}_b`]).sort();
  expect(await all(api.admin.listUsers, 'name')).to.deep.equal(users);
  expect(await all(api.admin.listEvents, 'target', { q: '{"action":"member.set"}' })).to.deep.equal(users);
}
