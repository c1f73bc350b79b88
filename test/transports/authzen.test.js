import { expect } from 'chai';
import { describeServer } from '../support/api.js';
import { request } from '../support/rest.js';
import { startServer } from '../support/server.js';

const [ONE, MANY] = ['/access/v1/evaluation', '/access/v1/evaluations'];
const owned = (...owners) => ({ type: 'note', id: '1', properties: { owners } });

describeServer('AuthZEN', { strict: true, directory: 'managers' }, (api) => {
  let user, base;
  before(async () => {
    for (const name of ['ops', 'dev']) await api.group('', { name });
    user = await api.user({ ops: 'user' });
    base = { subject: { type: 'user', id: user.name }, action: { name: 'write' }, resource: owned('ops') };
  });
  const post = (path, body, headers) =>
    request(api.server, 'POST', path, {
      body,
      headers: {
        authorization: `Bearer ${api.admin.secret}`,
        'content-type': 'application/json',
        ...headers,
      },
    });
  async function decide(changes) {
    const { status, headers, json } = await post(ONE, { ...base, ...changes });
    expect([status, headers['content-type'].split(';')[0]]).to.deep.equal([200, 'application/json']);
    return json.decision;
  }
  const decisions = async (body) => (await post(MANY, body)).json.evaluations.map(({ decision }) => decision);

  it('decides for a user or a token, by the owners or the group, and a denial is 200', async () => {
    const both = owned('ops', 'dev');
    for (const [changes, decision] of [
      [{}, true],
      [{ subject: { type: 'token', id: user.secret } }, true],
      [{ resource: { type: 'group', id: 'ops' } }, true],
      [{ resource: { ...both, properties: { ...both.properties, any_owner: true } } }, true],
      [{ resource: both }, false],
      [{ resource: { type: 'note', id: '1', properties: { owners: ['ops'], new_owners: ['dev'] } } }, false],
      [{ resource: { type: 'group', id: 'dev' } }, false],
      [{ action: { name: 'deploy' } }, false],
    ])
      expect(await decide(changes), JSON.stringify(changes)).to.equal(decision);
  });

  it('denies what has no owners, even to a super user, and never takes a subject for the caller', async () => {
    for (const resource of [
      { type: 'note', id: 'ops' },
      owned(),
      { type: 'group', id: 'ops', properties: { owners: null } },
    ])
      expect(await decide({ subject: { type: 'user', id: 'admin' }, resource })).to.equal(false);
    for (const [type, id] of [
      ['user', ''],
      ['token', ''],
      ['user', 'nobody'],
      ['token', user.name],
      ['identity', user.name],
    ])
      expect(await decide({ subject: { type, id } })).to.equal(false);
  });

  it('ignores a context, other properties and unknown fields', async () => {
    const extra = { properties: { role: 'admin', owners: ['ops'] }, future: 1 };
    const changes = {
      subject: { ...base.subject, ...extra },
      action: { name: 'write', ...extra },
      context: { ip: '192.0.2.1' },
      foo: { bar: true },
      evaluations: [{}],
    };
    expect([await decide(changes), await decide({ ...changes, resource: owned('dev') })]).to.deep.equal([
      true,
      false,
    ]);
  });

  it('refuses a misspelt new_owners, since dropping it would allow more', async () => {
    for (const key of ['newOwners', 'new_owner', 'New-Owners']) {
      const resource = { type: 'note', id: '1', properties: { owners: ['ops'], [key]: ['dev'] } };
      const { status, text } = await post(ONE, { ...base, resource });
      expect([status, text.includes('Did you mean new_owners?')]).to.deep.equal([400, true]);
    }
  });

  it('answers 400, with a message as text, to what is missing, mistyped or no JSON', async () => {
    const lacking = Object.entries(base).flatMap(([part, value]) => [
      ...[undefined, null, 'text', []].map((wrong) => ({ [part]: wrong })),
      ...['type', 'id', 'name']
        .filter((key) => key in value)
        .flatMap((key) => [undefined, 1].map((wrong) => ({ [part]: { ...value, [key]: wrong } }))),
    ]);
    const properties = [
      'text',
      { owners: 'ops' },
      { owners: [1] },
      { owners: ['ops'], any_owner: 'false' },
      { owners: Array(101).fill('ops') },
    ];
    const bodies = [
      ...lacking,
      ...properties.map((each) => ({ resource: { ...base.resource, properties: each } })),
      { context: 'text' },
      { action: { name: '' } },
    ];
    for (const path of [ONE, MANY]) {
      for (const body of [...bodies.map((changes) => ({ ...base, ...changes })), '', '{', '[]']) {
        const { status, headers, text } = await post(path, body);
        expect([status, headers['content-type'], text.endsWith('.')], JSON.stringify(body)).to.deep.equal([
          400,
          'text/plain; charset=utf-8',
          true,
        ]);
      }
      expect((await post(path, base, { 'content-type': 'text/plain' })).status).to.equal(400);
      expect((await request(api.server, 'GET', path)).status).to.equal(405);
    }
  });

  it('answers 401 to a caller with no live token, and 403 to one who may not read the subject', async () => {
    const anonymous = await post(ONE, base, { authorization: '' });
    expect([anonymous.status, anonymous.headers['www-authenticate']]).to.deep.equal([
      401,
      'Bearer realm="gatehouse"',
    ]);
    expect((await post(MANY, base, { authorization: 'Bearer gate_dead' })).status).to.equal(401);
    const stranger = { authorization: `Bearer ${(await api.user()).secret}` };
    expect((await post(ONE, base, stranger)).status).to.equal(403);
    const { json } = await post(
      MANY,
      { ...base, evaluations: [{}, { subject: { type: 'token', id: user.secret } }] },
      stranger,
    );
    expect(json.evaluations.map(({ decision, context }) => context.error?.status ?? decision)).to.deep.equal([
      403,
      true,
    ]);
  });

  it('gives back any request id as it came, also with an error', async () => {
    for (const id of ['bfe9eb29-ab87', `any text at all, ${'x'.repeat(100)}`])
      for (const body of [base, '{', ' '.repeat(5 * 2 ** 20)])
        expect((await post(ONE, body, { 'x-request-id': id })).headers['x-request-id']).to.equal(id);
  });

  it('answers a batch in order, with defaults that an item replaces whole, and no decision of its own', async () => {
    const evaluations = [
      {},
      { resource: owned('dev') },
      { resource: { type: 'note', id: '2' } },
      { subject: { type: 'user', id: 'admin' }, action: { name: 'deploy' } },
    ];
    expect(await decisions({ ...base, evaluations })).to.deep.equal([true, false, false, true]);
    expect((await post(MANY, { evaluations: [base] })).json).to.have.all.keys('evaluations');
    expect(await decisions({ evaluations: Array(1000).fill(base) })).to.deep.equal(Array(1000).fill(true));
  });

  it('fails a bad item by itself, and a bad batch as a whole', async () => {
    const { json } = await post(MANY, {
      ...base,
      resource: undefined,
      evaluations: [
        base,
        {},
        null,
        { ...base, subject: { type: 'user' } },
        { ...base, action: { name: '' } },
      ],
    });
    expect(json.evaluations.map(({ decision, context }) => [decision, context.error?.status])).to.deep.equal([
      [true, undefined],
      ...Array(4).fill([false, 400]),
    ]);
    for (const more of [
      { evaluations: {} },
      { evaluations: Array(1001).fill({}) },
      { options: { evaluations_semantic: 'other' } },
      { options: 1 },
    ])
      expect((await post(MANY, { ...base, evaluations: [{}], ...more })).status).to.equal(400);
  });

  it('takes a batch with no items for one evaluation', async () => {
    for (const evaluations of [undefined, []])
      expect((await post(MANY, { ...base, evaluations })).json.decision).to.equal(true);
  });

  it('stops where the semantic says, and takes a failure for a denial', async () => {
    const [yes, no, bad] = [{}, { resource: owned('dev') }, { action: 1 }];
    const under = (evaluations_semantic, ...evaluations) =>
      decisions({ ...base, evaluations, options: { evaluations_semantic, other: 1 } });
    expect(await under('execute_all', yes, no, yes)).to.deep.equal([true, false, true]);
    for (const denial of [no, bad]) {
      expect(await under('deny_on_first_deny', yes, denial, yes)).to.deep.equal([true, false]);
      expect(await under('permit_on_first_permit', denial, yes, no)).to.deep.equal([false, true]);
    }
  });

  it('counts as checks do', async () => {
    const allowed = async () =>
      Number(
        /decisions_total\{result="allowed"\} (\d+)/.exec(
          (await request(api.server, 'GET', '/metrics')).text,
        )[1],
      );
    const before = await allowed();
    await decisions({ ...base, evaluations: [{}, {}] });
    expect(await allowed()).to.equal(before + 2);
  });

  it('describes itself at the address that it was found at', async () => {
    const metadata = (at) => ({
      policy_decision_point: at,
      access_evaluation_endpoint: at + ONE,
      access_evaluations_endpoint: at + MANY,
    });
    expect((await request(api.server, 'GET', '/.well-known/authzen-configuration')).json).to.deep.equal(
      metadata(api.server.url),
    );
    const behind = await startServer({ 'public-url': 'https://example.org/gate' });
    expect((await request(behind, 'GET', '/.well-known/authzen-configuration/gate')).json).to.deep.equal(
      metadata('https://example.org/gate'),
    );
  });
});
