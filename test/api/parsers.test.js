import { expect } from 'chai';
import fc from 'fast-check';
import { clientAddress } from '../../dist/src/api/pipeline/address.js';
import { matches } from '../../dist/src/api/query/filter.js';
import { parseFilter } from '../../dist/src/api/query/parse-filter.js';
import { RPCS } from '../../dist/src/api/rpcs.js';
import { UnknownFields } from '../../dist/src/api/unknown-fields.js';
import { decodeRequest } from '../../dist/src/api/wire.js';
import { basicCredentials, presentedToken } from '../../dist/src/credentials/tokens/presented.js';
import { CommandError, ServiceError } from '../../dist/src/model/errors.js';
import { parseLargeJson } from '../../dist/src/model/json-text.js';
import { parseNetwork } from '../../dist/src/model/network.js';
import { parseSettings } from '../../dist/src/model/settings.js';
import { openStore } from '../../dist/src/server/open-store.js';
import { USER } from '../../dist/src/services/messages/user.js';
import { runImport } from '../../dist/src/transfer/import.js';
import { jsonRecords } from '../../dist/src/transfer/json-records.js';
import { recognise } from '../../dist/src/transfer/recognise.js';
import { BINDINGS } from '../../dist/src/transports/rest/bindings.js';
import { toRequest } from '../../dist/src/transports/rest/request.js';
import { matchTemplate, parseTemplate } from '../../dist/src/transports/rest/template.js';
import { runCleanUps } from '../support/cleanup.js';
import { newStore, scratchFile } from '../support/process.js';

const holds = (numRuns, ...args) => fc.assert(fc.asyncProperty(...args), { seed: 7, numRuns });

/** Any input gives a value or a clean refusal, and the inputs reach both. */
async function valueOrRefusal(
  numRuns,
  arbitrary,
  parse,
  isClean = (error) => error instanceof ServiceError && error.status !== 'INTERNAL',
) {
  const seen = new Set();
  await holds(numRuns, arbitrary, async (input) => {
    try {
      await parse(input);
      seen.add('value');
    } catch (error) {
      if (!isClean(error)) throw error;
      seen.add('refusal');
    }
  });
  expect([...seen]).to.have.members(['value', 'refusal']);
}

const anyText = fc.oneof(fc.string(), fc.string({ unit: 'binary' }));
const mix = (...pieces) =>
  fc
    .array(fc.oneof({ weight: 6, arbitrary: fc.constantFrom(...pieces) }, anyText), { maxLength: 14 })
    .map((parts) => parts.join(''));
const keyed = (keys, maxDepth) =>
  fc.anything({
    key: fc.constantFrom(...keys, '__proto__', 'constructor'),
    maxDepth,
    maxKeys: 3,
    values: [fc.boolean(), fc.integer(), fc.double(), fc.constant(null), anyText],
  });

describe('our parsers', () => {
  after(runCleanUps);

  it('read or refuse any path template, and give back the values of one that they read', async () => {
    const templates = mix('/', '/users', '/{name}', '/{id=*}', ':verb', '{', '**');
    await valueOrRefusal(2000, templates, parseTemplate, (error) =>
      error.message.startsWith('Unsupported path template'),
    );
    const template = parseTemplate('/a/{x}/b/{y}:go');
    await holds(500, anyText, anyText, async (x, y) => {
      expect(matchTemplate(template, { p0: x, p1: `${y}:go` })).to.deep.equal([
        ['x', x],
        ['y', y],
      ]);
      expect(matchTemplate(template, { p0: x, p1: `${y}:other` })).to.equal(undefined);
    });
  });

  it('make a request that protobuf can carry from any query and body, or refuse them', async () => {
    const query = mix(
      'limit=',
      'q=',
      'upsert=',
      'since=',
      'cas[',
      'scope=',
      '&',
      '%',
      '%ff',
      '1',
      'true',
      '2030-01-01T00:00:00Z',
    );
    const json = keyed(
      ['name', 'roles', 'scope', 'owners', 'checks', 'quotas', 'expire_time', 'token', 'grace_secs'],
      3,
    ).map((value) => JSON.stringify(value));
    const body = fc.oneof(
      json.map((text) => Buffer.from(text)),
      query.map((text) => Buffer.from(text)),
      fc.uint8Array().map(Buffer.from),
    );
    await valueOrRefusal(
      6000,
      fc.tuple(fc.constantFrom(...BINDINGS), query, body),
      ([binding, query, body]) => {
        binding.rpc.definition.requestSerialize(
          toRequest(
            binding,
            { variables: [], query, body, declaredJson: false },
            { unknowns: new UnknownFields(binding.rpc, false) },
          ),
        );
      },
    );
  });

  it('read large JSON in parts as JSON.parse reads it whole', async () => {
    const text = fc.oneof(
      keyed(['item', 'checks', '}"['], 3).map((value) => JSON.stringify(value)),
      mix('[', ']', '{', '}', '{}', ',', '"a":', '1'),
    );
    const outcome = (parse) =>
      Promise.resolve()
        .then(parse)
        .catch(() => 'refused');
    await holds(3000, text, async (json) => {
      expect(await outcome(() => parseLargeJson(json, 'it', () => undefined))).to.deep.equal(
        await outcome(() => JSON.parse(json)),
      );
    });
  });

  it('read or refuse any protobuf', async () => {
    const bytes = fc
      .array(fc.oneof(fc.constantFrom(0, 1, 2, 4, 8, 10, 18, 26, 42, 50, 58, 74), fc.nat(255)), {
        maxLength: 24,
      })
      .map(Buffer.from);
    await valueOrRefusal(6000, fc.tuple(fc.constantFrom(...RPCS), bytes), ([rpc, buffer]) =>
      decodeRequest(rpc, buffer, new UnknownFields(rpc, false)),
    );
  });

  it('read or refuse any filter, and can evaluate one that they read', async () => {
    const keys = [
      'name',
      'uid',
      'roles',
      'roles.ops',
      'certificates',
      '_sis',
      '_sis._created_at',
      'pw',
      '$and',
      '$or',
      '$eq',
      '$ne',
      '$in',
      '$gt',
      '$exists',
      '$regex',
    ];
    const user = { name: 'a', uid: 1, roles: { ops: 'user' }, certificates: ['c'], sis: { createdAt: 1 } };
    await valueOrRefusal(
      6000,
      fc.oneof(
        keyed(keys, 3).map((value) => JSON.stringify(value)),
        anyText,
      ),
      (text) => {
        const filter = parseFilter(USER, text);
        expect(!filter || matches(filter, user)).to.be.a('boolean');
      },
    );
  });

  it('match an escaped $regex as JavaScript does', async () => {
    const text = fc.string({ unit: fc.constantFrom(...'ab.$^\\*'), maxLength: 3 });
    await holds(
      2000,
      text,
      text,
      fc.constantFrom('', '^'),
      fc.constantFrom('', '$'),
      async (name, literal, start, end) => {
        const $regex = start + literal.replace(/[^ab]/g, '\\$&') + end;
        expect(matches(parseFilter(USER, JSON.stringify({ name: { $regex } })), { name })).to.equal(
          new RegExp($regex).test(name),
        );
      },
    );
  });

  it('read or refuse any credentials, and give back any Basic pair', async () => {
    const headers = (authorization) => ({ header: (name) => ({ authorization })[name] });
    await valueOrRefusal(2000, mix('Basic ', 'Bearer ', 'YTpi', '=', ' '), (value) =>
      presentedToken(headers(value)),
    );
    await holds(
      500,
      anyText.filter((name) => !name.includes(':')),
      anyText,
      async (name, password) => {
        expect(
          basicCredentials(headers(`Basic ${Buffer.from(`${name}:${password}`).toString('base64')}`)),
        ).to.deep.equal({ name, password });
      },
    );
  });

  it('find an address in any x-forwarded-for', async () => {
    const proxies = ['127.0.0.1', '::/0'].map(parseNetwork);
    await holds(
      2000,
      mix('192.0.2.1', '::1', '::ffff:127.0.0.1', 'fe80::1%x', '[', ']', ':80', ','),
      async (value) => {
        expect(
          clientAddress({ peerAddress: () => '::ffff:127.0.0.1', header: () => value }, proxies),
        ).to.match(/^[\da-f:.]+$/);
      },
    );
  });

  it('find the same JSON records in any layout', async () => {
    await holds(
      300,
      fc.array(fc.dictionary(anyText, fc.jsonValue({ maxDepth: 2 }), { maxKeys: 3 }), { maxLength: 4 }),
      fc.nat(2),
      fc.boolean(),
      async (records, indent, asArray) => {
        const write = (value) => JSON.stringify(value, undefined, indent);
        const lines = (asArray ? write(records) : records.map(write).join('\n'))
          .split('\n')
          .map((text, i) => ({ text, number: i + 1 }));
        const found = [];
        for await (const { text } of jsonRecords(lines)) found.push(write(JSON.parse(text)));
        expect(found).to.deep.equal(records.map(write));
      },
    );
  });

  it('import or refuse any file', async () => {
    const store = await openStore(newStore());
    const importer = {
      store,
      disputedNames: new Set(),
      author: { name: 'test', settings: parseSettings({}, {}) },
    };
    const lines = (keys) =>
      fc.array(
        keyed(keys, 2).map((value) => JSON.stringify(value)),
        { maxLength: 4 },
      );
    const header =
      '{"gatehouse_export":1,"id":"x","counters":{"nextUid":9,"firstGid":10,"nextGid":19,"nextEventId":9}}';
    const record = fc.record({
      table: fc.constantFrom('users', 'groups', 'roles', 'tokens', 'events'),
      record: keyed(['name', 'uid', 'roles', 'quotas', 'scopes', 'actions', 'id'], 2),
    });
    const content = fc.oneof(
      mix('a', 'a@example.com', 'ops:user', ',', ',', '"', '\n', '\r', '{', ';').map(
        (rows) => `name,email,roles,hash\n${rows}`,
      ),
      lines([
        'name',
        'email',
        'username',
        'roles',
        'pw',
        '_id',
        '_sis',
        'expires',
        '$date',
        '$oid',
        '$numberLong',
      ]).map((all) => `{}\n${all.join('\n')}`),
      fc
        .array(record, { maxLength: 3 })
        .map((all) =>
          [header, ...[...all, { end: true, records: all.length }].map((each) => JSON.stringify(each))].join(
            '\n',
          ),
        ),
      fc.uint8Array().map(Buffer.from),
    );
    const importing = async (bytes) =>
      runImport(
        store,
        [await recognise({ path: scratchFile('any', bytes) }, importer)],
        { dryRun: true },
        { record() {}, progress() {} },
      );
    await valueOrRefusal(800, content, importing, (error) => error instanceof CommandError).finally(() =>
      store.close(),
    );
  });
});
