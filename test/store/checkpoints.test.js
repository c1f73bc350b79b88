import { statSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { expect } from 'chai';
import { openStore } from '../../dist/src/server/open-store.js';
import { checkpoint, connect } from '../../dist/src/store/sqlite/backend.js';
import { cleanUp, runCleanUps } from '../support/cleanup.js';
import { scratchFolder } from '../support/process.js';

const MIB = 1024 * 1024;

describe("SQLite's checkpoints", () => {
  afterEach(runCleanUps);

  it('never run while another connection can commit', async () => {
    const file = join(scratchFolder(), 'db');
    const [writer, checkpointer, other] = [await connect(file), await connect(file), await connect(file)];
    cleanUp(() => [writer, checkpointer, other].forEach((connection) => connection.close()));
    expect(await writer.value('PRAGMA fullfsync')).to.equal(1);
    await writer.exec(`CREATE TABLE t AS SELECT zeroblob(${6 * MIB})`);
    await other.exec('BEGIN IMMEDIATE');
    const done = checkpoint(file, writer, checkpointer);
    await setTimeout(100);
    expect(statSync(file).size).to.be.below(MIB);
    await other.exec('COMMIT');
    await done;
    expect(statSync(file).size).to.be.above(6 * MIB);
  });

  it('keep the log short, with two writers', async () => {
    const folder = scratchFolder();
    const stores = [await openStore(folder), await openStore(folder)];
    cleanUp(() => Promise.all(stores.map((store) => store.close())));
    for (let i = 0; i < 24; i++)
      await stores[i % 2].change((tx) => tx.imported.insert({ key: `${i}`, digest: 'x'.repeat(MIB) }));
    expect(statSync(join(folder, 'gatehouse.db-wal')).size).to.be.below(8 * MIB);
    expect(await stores[0].tables.imported.select({})).to.have.length(24);
  });
});
