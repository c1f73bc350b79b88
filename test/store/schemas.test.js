import { expect } from 'chai';
import fc from 'fast-check';
import mongoose from 'mongoose';
import { SCHEMAS } from '../../dist/src/store/schemas.js';
import { validated } from '../../dist/src/store/validate.js';
import { userRecord } from '../support/records.js';

const VALID = {
  users: userRecord('a', 1),
  groups: { name: 'g', gid: 1, createdAt: 1, updatedAt: 1 },
  roles: { name: 'r', actions: ['read'] },
  tokens: { id: 't', uid: 1, kind: 'temporary', hashes: ['h'], createdAt: 1 },
  events: { id: 1, time: 1, action: 'login' },
};

const SCALARS = {
  String: fc.constantFrom(
    '',
    'a',
    'persistent',
    '$a',
    'a b',
    'a@b.cd',
    '\0',
    'f'.repeat(64),
    'f'.repeat(2000),
  ),
  Number: fc.constantFrom(0, 1, -1, 0.5),
  Boolean: fc.boolean(),
};

function valueOf(type) {
  const item = type.getEmbeddedSchemaType();
  if (item) return fc.array(valueOf(item), { maxLength: 2 });
  if (!type.schema) return SCALARS[type.instance];
  const fields = Object.entries(type.schema.paths).map(([name, field]) => [name, valueOf(field)]);
  return fc.record(Object.fromEntries(fields), { requiredKeys: [], noNullPrototype: true });
}

describe('validation against the schemas', () => {
  for (const [table, valid] of Object.entries(VALID)) {
    it(`completes or refuses ${table} as a Mongoose document does`, async () => {
      const Model = new mongoose.Mongoose({ autoCreate: false, autoIndex: false }).model(
        table,
        SCHEMAS[table],
      );
      const edits = Object.entries(SCHEMAS[table].paths).map(([name, type]) =>
        fc.option(valueOf(type), { nil: undefined }).map((value) => ({ ...valid, [name]: value })),
      );
      const verdicts = new Set();
      const property = fc.asyncProperty(fc.oneof(...edits), async (fields) => {
        const document = new Model(fields);
        const expected = await document.validate().then(
          () => document.toObject(),
          () => 'INVALID_FIELD',
        );
        verdicts.add(typeof expected);
        expect(await validated(table, fields).catch(({ reason }) => reason)).to.deep.equal(expected);
      });
      await fc.assert(property, { seed: 3, numRuns: 400 });
      expect(verdicts).to.have.keys('object', 'string');
    });
  }

  for (const [fields, message] of [
    [{ superUser: 'yes' }, 'super_user "yes" has the wrong type'],
    [{ disabled: null }, 'disabled has the wrong type'],
    [{ uid: NaN }, 'uid has the wrong type'],
    [{ roles: { group: 'g', role: 'user' } }, 'roles has the wrong type'],
    [{ roles: [null] }, 'roles has the wrong type'],
    [{ roles: [{ group: 'g', role: 'user', extra: 1 }] }, '"roles.extra" is not a field'],
    [{ constructor: 1 }, '"constructor" is not a field'],
    [{ pw: `$${'x'.repeat(512)}` }, 'pw is limited to 512 characters'],
  ]) {
    it(`says that ${message}`, async () => {
      const error = await validated('users', { ...VALID.users, ...fields }).catch((error) => error);
      expect(error.message).to.equal(`${message}.`);
    });
  }
});
