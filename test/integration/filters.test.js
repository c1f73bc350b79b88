import { expect } from 'chai';
import fc from 'fast-check';
import mongoose from 'mongoose';
import { connect, mongoFilter, sqlFilter } from '../../dist/src/client/index.js';
import { startMongo, withDatabase } from '../../scripts/mongod.js';
import { describeServer } from '../support/api.js';
import { cleanUp } from '../support/cleanup.js';
import { startPostgres } from '../support/postgres.js';
import { ACTIONS, change, Scene } from '../support/scenes.js';

/** Names that mean something in a query, or in PostgreSQL's way of writing an array. */
const AWKWARD = ['NULL', 'a,b', '{a}', 'a"b\\', "'; --", 'a.b', 'Ünï', 'ünï'];

describeServer('the filters, on real MongoDB and PostgreSQL', {}, (api) => {
  let client, Note, postgres;
  before(async () => {
    const mongo = await startMongo({ members: 0 });
    cleanUp(() => mongo.stop());
    const connection = await mongoose.createConnection(withDatabase(mongo.uri, 'notes')).asPromise();
    cleanUp(() => connection.close());
    Note = connection.model(
      'Note',
      new mongoose.Schema({ _id: Number, owners: [String], access: { owners: [String] } }),
    );
    postgres = await startPostgres();
    await postgres.query('CREATE TABLE notes (id int, owners text[], "odd ""name""" varchar(128)[])');
    client = connect({ address: api.server.grpc, credentials: { token: api.admin.secret } });
    cleanUp(() => client.close());
    for (const name of AWKWARD) await client.createGroup({ group: { name } });
  });

  async function store(objects) {
    await Promise.all([Note.deleteMany({}), postgres.query('TRUNCATE notes')]);
    await Note.collection.insertMany(objects.map((owners, _id) => ({ _id, owners, access: { owners } })));
    for (const [id, owners] of objects.entries())
      await postgres.query('INSERT INTO notes VALUES ($1, $2::text[], $2::text[])', [id, owners]);
  }

  /** The ids that each way of filtering selects. */
  async function selections(allowed, anyOwner) {
    const found = [];
    for (const field of ['owners', 'access.owners'])
      found.push(
        (
          await Note.find(mongoFilter(allowed, field, { anyOwner }))
            .sort('_id')
            .lean()
        ).map(({ _id }) => _id),
      );
    for (const column of ['notes.owners', 'odd "name"']) {
      const { text, values } = sqlFilter(allowed, column, { anyOwner, firstParameter: 2 });
      const { rows } = await postgres.query(`SELECT id FROM notes WHERE id >= $1 AND ${text} ORDER BY id`, [
        0,
        ...values,
      ]);
      found.push(rows.map(({ id }) => id));
    }
    return found;
  }

  it('select exactly what Check allows', async function () {
    this.timeout(300_000);
    const objects = fc.array(fc.array(fc.option(fc.nat(999), { freq: 30 }), { maxLength: 3 }), {
      minLength: 80,
      maxLength: 80,
    });
    const counts = { some: 0, all: 0 };
    const property = fc.asyncProperty(
      fc.array(change, { minLength: 30, maxLength: 30 }),
      objects,
      async (changes, picks) => {
        const scene = await Scene.of(api);
        scene.owners.push(...AWKWARD);
        for (const [i, group] of AWKWARD.entries())
          await client.setMember({ group, username: scene.user(i), role: 'user' });
        for (const step of changes) await scene.apply(step);
        const rows = [
          null,
          [],
          ...picks.map((owners) => owners.map((i) => (i === null ? null : scene.owner(i)))),
        ];
        await store(rows);
        for (const [i, subject] of [...scene.subjects, {}].entries()) {
          const about = { ...subject, action: ACTIONS[i % ACTIONS.length] };
          const allowed = await client.listAllowedGroups(about);
          for (const anyOwner of [false, true]) {
            const checks = rows.map((owners) => ({
              ...about,
              anyOwner,
              owners: (owners ?? []).map((owner) => owner ?? 'no such group'),
            }));
            const expected = (await client.batchCheck({ checks })).results.flatMap((result, id) =>
              result.allowed ? id : [],
            );
            expect(await selections(allowed, anyOwner)).to.deep.equal(Array(4).fill(expected));
            if (expected.length > 0) counts[allowed.all ? 'all' : 'some']++;
          }
        }
      },
    );
    await fc.assert(property, { seed: 3, numRuns: 8, endOnFailure: true });
    expect(Math.min(counts.some / 4, counts.all)).to.be.above(10);
  });

  it('take more groups than one page holds, and refuse a single page', async function () {
    this.timeout(300_000);
    for (let start = 0; start < 10_500; start += 500)
      await Promise.all(
        Array.from({ length: 500 }, (_, i) => client.createGroup({ group: { name: `many${start + i}` } })),
      );
    const about = { token: (await api.user({ '@all': 'reader' })).secret, action: 'read' };
    await store([
      ['many0', 'many9999'],
      ['many0', 'other'],
    ]);
    expect(await selections(await client.listAllowedGroups(about), false)).to.deep.equal(Array(4).fill([0]));
    const page = await client.listAllowedGroups({ ...about, limit: 10_000 });
    for (const filter of [mongoFilter, sqlFilter]) {
      expect(() => filter(page, 'owners')).to.throw('one page');
      expect(() => filter(Promise.resolve(page), 'owners')).to.throw('awaited');
      expect(() => filter({ all: true, groups: [] }, 'owners', { any: true })).to.throw('no field "any"');
    }
    expect(() => mongoFilter({ all: false, groups: [] }, '$where')).to.throw('"$"');
  });
});
