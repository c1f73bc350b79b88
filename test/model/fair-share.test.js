import { expect } from 'chai';
import { Hasher } from '../../dist/src/credentials/passwords/hasher.js';
import { openStore } from '../../dist/src/server/open-store.js';
import { cleanUp, runCleanUps } from '../support/cleanup.js';
import { newStore } from '../support/process.js';

/** Party 1 asks for more than the queue holds, and then party 2 asks once. */
async function expectFair(capacity, ask) {
  const served = [];
  const parties = [...Array(capacity + 10).fill(1), 2];
  const outcomes = await Promise.allSettled(
    parties.map((party) => ask(party, () => void served.push(party))),
  );
  expect(outcomes.at(-2).reason.reason).to.equal('OVERLOADED');
  expect(served.indexOf(2)).to.be.within(0, 3);
}

describe('one party that floods', () => {
  after(runCleanUps);

  it('the queue of changes neither fills it nor keeps another waiting behind it', async () => {
    const store = await openStore(newStore());
    cleanUp(() => store.close());
    await expectFair(1024, (party, served) => store.change(async () => served(), party));
  });

  it('the queue of hashes does neither', async () => {
    const hasher = new Hasher({ hashConcurrency: 1, hashQueue: 16 });
    await expectFair(16, (party, served) => hasher.hash('x', { party: () => party, assertWaiting: served }));
  });
});
