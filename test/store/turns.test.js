import { expect } from 'chai';
import fc from 'fast-check';
import { Call } from '../../dist/src/api/pipeline/call.js';
import { authenticate } from '../../dist/src/credentials/tokens/authenticate.js';
import { TokenAuthenticator } from '../../dist/src/credentials/tokens/authenticator.js';
import { openStore } from '../../dist/src/server/open-store.js';
import { cleanUp, runCleanUps } from '../support/cleanup.js';
import { newStore } from '../support/process.js';
import { userRecord } from '../support/records.js';

// The last two sort one way as UTF-16 and the other as UTF-8.
const name = fc.constantFrom('a', 'b', 'c', 'd', '\uff5a', '😀');
const group = fc.constantFrom('x', 'y');
const selection = fc.record(
  {
    where: group.map((equals) => ({ index: 'group', equals })),
    after: name,
    descending: fc.boolean(),
    skip: fc.nat(2),
    limit: fc.integer({ min: 1, max: 3 }),
  },
  { requiredKeys: [] },
);
const step = fc.record({
  kind: fc.constantFrom('set', 'set', 'set', 'set', 'rename', 'remove'),
  name,
  other: name,
  group,
  selection,
  fails: fc.constantFrom(false, false, false, true),
});

/** A write, and then all that it can read. */
const perform = (step) => async (tx) => {
  const roles = [{ group: step.group, role: 'user' }];
  const user = await tx.users.get(step.name);
  if (!user) await tx.users.insert(userRecord(step.name, tx.counters.nextUid++, { roles }));
  else if (step.kind === 'set') await tx.users.update(user, { roles, version: user.version + 1 });
  else if (step.kind === 'remove') tx.users.remove(user);
  else if (!(await tx.users.get(step.other)))
    await tx.users.update(user, { name: step.other, nameKey: step.other });
  if (step.fails) throw new Error('refused');
  const { nextUid } = tx.counters;
  const newest = await tx.users.stored.select({ where: { index: 'uid', between: [nextUid - 3, nextUid] } });
  return [await tx.users.stored.select(step.selection), newest.map(({ uid }) => uid).sort(), tx.head.sizes];
};

describe('changes that wait for a turn together', () => {
  async function open() {
    const store = await openStore(newStore());
    cleanUp(() => store.close());
    return store;
  }
  afterEach(runCleanUps);

  it('have the outcomes that they would have one at a time, in fewer commits', async () => {
    const [together, apart] = [await open(), await open()];
    const state = async (store) => [
      await store.tables.users.select({}),
      await store.tables.users.find('group', 'x'),
      await store.sized('users').size(),
      await Promise.all(['a', 'b', 'c'].map((name) => store.cache.userByName(name))),
    ];
    const property = fc.asyncProperty(fc.array(step, { minLength: 8, maxLength: 12 }), async (steps) => {
      const expected = [];
      for (const step of steps) expected.push(...(await Promise.allSettled([apart.change(perform(step))])));
      const outcomes = await Promise.allSettled(steps.map((step) => together.change(perform(step))));
      expect(outcomes).to.deep.equal(expected);
      expect(await state(together)).to.deep.equal(await state(apart));
    });
    await fc.assert(property, { seed: 11, numRuns: 25, endOnFailure: true });
    expect(together.cache.seq).to.be.below(apart.cache.seq);
  });

  it('can swap two names', async () => {
    const store = await open();
    for (const [uid, name] of ['a', 'b'].entries())
      await store.change((tx) => tx.users.insert(userRecord(name, uid)));
    const rename = ([from, name]) =>
      store.change(async (tx) => tx.users.update(await tx.users.get(from), { name, nameKey: name }));
    await Promise.all(['at', 'ba', 'tb'].map(rename));
    expect((await store.tables.users.select({})).map(({ uid }) => uid)).to.deep.equal([1, 0]);
  });

  it('all fail if their commit does, the refused among them', async () => {
    const store = await open();
    await store.change((tx) => tx.users.insert(userRecord('a', 1)));
    const outcomes = await Promise.allSettled([
      store.change((tx) => tx.retired.insert({ name: 'b' })),
      store.change(() => Promise.reject(new Error('b is taken'))),
      store.change((tx) => tx.users.insert(userRecord('c', 1))),
    ]);
    const [first, refused, clashing] = outcomes.map(({ reason }) => reason);
    // On a slow machine the turn may have ended before the last.
    const kept = await store.tables.retired.get('b');
    expect(clashing).to.be.instanceOf(Error);
    expect(first).to.equal(kept ? undefined : clashing);
    if (!kept) expect(refused).to.equal(clashing);
  });

  for (const [what, end] of Object.entries({
    'whose token has just been revoked': async (tx) => tx.tokens.remove(await tx.tokens.get('t')),
    'who has just been disabled': async (tx) => tx.users.update(await tx.users.get('a'), { disabled: true }),
  })) {
    it(`refuse a cached caller ${what}`, async () => {
      const store = await open();
      await store.change(async (tx) => {
        await tx.users.insert(userRecord('a', 1));
        await tx.tokens.insert({ id: 't', uid: 1, kind: 'persistent', hashes: ['h'], createdAt: 1 });
      });
      const caller = await authenticate(store.cache, { hash: 'h' });
      const authenticator = new TokenAuthenticator(store.cache);
      const call = Object.assign(new Call({ store, settings: {}, authenticator, audit() {} }, {}, {}), {
        caller,
      });
      const act = () => call.change(async () => 'done').catch(({ reason }) => reason);
      const [before, , after] = await Promise.all([act(), store.change(end), act()]);
      expect([before, after]).to.deep.equal(['done', 'INVALID_TOKEN']);
    });
  }
});
