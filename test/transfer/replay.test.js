import { expect } from 'chai';
import { parseSettings } from '../../dist/src/model/settings.js';
import { csvSource } from '../../dist/src/transfer/csv-users.js';
import { runImport } from '../../dist/src/transfer/import.js';
import { runCleanUps } from '../support/cleanup.js';
import { newStore } from '../support/process.js';
import { userRecord } from '../support/records.js';
import { withStore } from '../support/stored.js';

const ROWS = Array.from(
  { length: 900 },
  (_, i) => `user${i},same${i % 800}@example.com,O'Neill ${i}'); --,g'${i >> 7}:user`,
);

/** Imports the rows, and returns what is stored. `disturb` runs once the first batch is written. */
function imported(disturb, repeatable = true) {
  return withStore(newStore(), async (store) => {
    const author = { name: '(operator)', settings: parseSettings({}, {}) };
    const source = csvSource('users.csv', ['name,email,real name,roles', ...ROWS].join('\n'), {
      store,
      author,
    });
    let disturbed;
    const observer = {
      record: (_path, line, text) => expect.fail(`${line}: ${text}`),
      progress: (step) => step === 'Wrote' && (disturbed ??= disturb?.(store)),
    };
    await runImport(store, [{ ...source, repeatable }], {}, observer);
    const { users, groups, events, imported } = store.tables;
    const steady = ({ name, uid, gid, realName, roles, keptEmail }) => ({
      name,
      uid,
      gid,
      realName,
      roles,
      keptEmail,
    });
    const told = (await events.select({})).map(
      ({ action, target, group, about }) => `${action} ${target} ${group} ${about}`,
    );
    return {
      users: (await users.select({})).map(steady),
      groups: (await groups.select({})).map(steady),
      marks: await imported.select({}),
      members: (await users.find('group', "g'1")).length,
      told: told.sort(),
      size: await store.sized('users').size(),
    };
  });
}

describe('an import that commits its rehearsal', () => {
  afterEach(runCleanUps);

  it('stores what a second pass would, whether or not someone else writes meanwhile', async () => {
    const expected = await imported(undefined, false);
    expect(expected).to.include({ size: 900, members: 128 });
    expect(expected.users[0]).to.include({ realName: "O'Neill 0'); --", keptEmail: 'same0@example.com' });
    expect(await imported()).to.deep.equal(expected);
    expect(
      await imported((store) => store.change((tx) => tx.retired.insert({ name: 'other' }))),
    ).to.deep.equal(expected);
  });

  it('does not write over a user who was created after the rehearsal', async () => {
    const create = (store) =>
      store.change((tx) => tx.users.insert(userRecord('user899', tx.counters.nextUid++)));
    expect(await imported(create).catch(({ message }) => message))
      .to.include('users.csv:901')
      .and.include('changed during the import');
  });
});
