import { expect } from 'chai';
import fc from 'fast-check';
import { describeServer, unique } from '../support/api.js';
import { operation, perform, pick } from '../support/model-operations.js';
import { ACTIONS, Model } from '../support/model.js';

const RUNS = Number(process.env.MODEL_RUNS ?? 10);
const SEED = Number(process.env.MODEL_SEED ?? 20_261_220);

/** A corner of the server for one sequence, and the model of it. */
async function newScene(api) {
  const prefix = unique('run');
  const model = new Model();
  model.now = Date.now();
  Date.now = () => model.now;
  await api.withAdmin();
  const roleName = (role) => (['deployer', 'steward'].includes(role) ? `${prefix}-${role}` : role);
  for (const role of ['deployer', 'steward'])
    await api.admin.createRole({ role: { name: roleName(role), actions: model.roles[role] } });
  const boss = await api.user({}, { super_user: true });
  const root = {
    user: { name: boss.name, uid: boss.record.uid, grants: [], superUser: true, disabled: false },
    scopes: [],
    secret: boss.secret,
    line: {},
  };
  model.users.set(boss.name, root.user);
  model.tokens.push(root);
  // The server's own admin stays, so the scene's super users may all step down.
  model.lastSuper = () => false;
  const groupNames = [0, 1, 2, 3, 4, 5].map((i) => `${prefix}-${i}`);
  return {
    api,
    model,
    groupNames,
    roleName,
    tokens: [root],
    newName: () => unique('member'),
    rights: new Set(),
  };
}

const OPENING = [
  ...[0, 1, 2, 0].map((parent, group) => ({ kind: 'createGroup', group, parent })),
  ...[
    [[0, 'admin']],
    [
      [1, 'admin'],
      [3, 'user'],
    ],
    [
      [0, 'steward'],
      [3, 'admin'],
    ],
    [[2, 'user']],
  ].flatMap((roles, i) => [
    { kind: 'createUser', roles, parent: i === 3 ? 3 : 0 },
    { kind: 'createToken', user: i + 1, scope: [] },
  ]),
  // The admin of the top group makes a token for a fellow admin, who makes one for a user.
  { kind: 'createUser', roles: [[0, 'admin']], parent: 0 },
  { kind: 'createToken', by: 1, user: 5, scope: [] },
  { kind: 'createToken', by: 5, user: 4, scope: [] },
  // An admin of one more group for a while, and a steward of all.
  { kind: 'addGrant', user: 2, group: 0, role: 'admin', ticks: 3 },
  { kind: 'addGrant', user: 3, group: 6, role: 'steward', ticks: 2 },
];

/** All that the server allows each token and each user, as `subject action group`. */
async function askServer({ api, model, tokens, groupNames }) {
  const users = [...model.users.values()];
  const groups = [...groupNames, ...users.map(({ uid }) => `@${uid}`)];
  const subjects = [
    ...tokens.map((token) => [token.secret, { token: token.secret }]),
    ...users.map(({ name }) => [name, { username: name }]),
  ];
  const questions = subjects.flatMap(([id, subject]) =>
    ACTIONS.map((action) => ({ id, check: { ...subject, action, owners: groups } })),
  );
  const { results } = await api.admin.batchCheck({ checks: questions.map(({ check }) => check) });
  const allowed = questions.flatMap(({ id, check }, i) =>
    groups
      .filter((group) => !results[i].missing.includes(group))
      .map((group) => `${id} ${check.action} ${group}`),
  );
  return { groups, rights: new Set(allowed) };
}

function askModel({ model, tokens }, groups) {
  const users = [...model.users.values()]
    .filter((user) => !user.disabled)
    .map((user) => ({ user, scopes: [], secret: user.name }));
  return [...tokens.filter((token) => model.live(token)), ...users].flatMap((token) =>
    ACTIONS.flatMap((action) =>
      groups
        .filter((group) => model.may(token, action, group))
        .map((group) => `${token.secret} ${action} ${group}`),
    ),
  );
}

/** These hold by the server's own answers, whatever the model thinks of the operation. */
function expectNoEscalation({ model, rights: before }, { rights: after }, by, wasSuper, groupsBefore) {
  for (const right of after) {
    const [id, action, group] = right.split(' ');
    const token = model.tokens.find(({ secret }) => secret === id);
    if (token) {
      expect(after.has(`${token.user.name} ${action} ${group}`), `${right} is beyond its user`).to.equal(
        true,
      );
      if (token.key)
        expect(after.has(`${token.key.secret} ${action} ${group}`), `${right} is beyond its key`).to.equal(
          true,
        );
    }
    for (const { name } of action === 'administer' ? (token?.sponsors ?? []) : [])
      expect(after.has(`${name} administer ${group}`), `${right} is beyond its maker ${name}`).to.equal(true);
    // In a group that already stood, a right is gained only from a caller who had it, and a user's only from an admin.
    if (before.has(right) || wasSuper || !groupsBefore.includes(group)) continue;
    expect(before.has(`${by.secret} ${action} ${group}`), `${right} came from one who lacked it`).to.equal(
      true,
    );
    expect(id, `${right} came through a token that they made`).not.to.be.oneOf(
      (by.sponsors ?? []).map(({ name }) => name),
    );
    if (!token)
      expect(before.has(`${by.secret} administer ${group}`), `${right} came from no admin`).to.equal(true);
  }
}

/** What a token says of itself to other services, it can do. */
async function expectTrueClaim({ api, model }, { rights }, { secret }) {
  const { scope = '' } = await api.admin.introspectToken({ token: secret });
  for (const [group, role] of scope
    .split(' ')
    .filter(Boolean)
    .map((pair) => pair.split(':'))) {
    const groups = group === '%40all' ? [...model.groups.keys()] : [group];
    for (const action of model.roles[role.split('-').at(-1)])
      for (const each of groups)
        expect(rights.has(`${secret} ${action} ${each}`), `${scope} claims ${action}`).to.equal(true);
  }
}

async function expectSameTree({ api, model, groupNames }) {
  const groups = await api.admin.listGroups({ q: JSON.stringify({ name: { $in: groupNames } }) });
  const parents = new Map(groups.map(({ name, parent }) => [name, parent]));
  expect(parents).to.deep.equal(
    new Map([...model.groups.values()].map(({ name, parent }) => [name, parent])),
  );
  for (let name of parents.keys()) {
    for (let steps = 0; name; steps++, name = parents.get(name))
      expect(steps, 'a cycle').to.be.below(parents.size);
  }
}

/** Returns whether the server accepted the operation. */
async function step(scene, op) {
  const { api, model, tokens } = scene;
  const by = pick(model.tokens, op.by ?? 0);
  const wasSuper = model.isSuper(by);
  const groupsBefore = [...model.groups.keys(), ...[...model.users.values()].map(({ uid }) => `@${uid}`)];
  const [expected, rpc, request] = perform(scene, by, op);
  const call = api.as(by.secret)[rpc];
  const outcome = await call(request).catch((error) => error);
  const story = `${by.user.name}: ${rpc} ${JSON.stringify(request)}: ${outcome.message}`;
  expect(outcome.status, story).not.to.be.oneOf(['INTERNAL', 'UNAVAILABLE']);
  expect(!(outcome instanceof Error), story).to.equal(expected);

  if (expected && rpc === 'createUser') model.users.get(outcome.name).uid = outcome.uid;
  if (expected && ['createToken', 'exchange', 'refresh', 'rotateToken'].includes(rpc)) {
    tokens.push(Object.assign(model.tokens.at(-1), { secret: outcome.access_token ?? outcome.name }));
  }
  const answers = await askServer(scene);
  expect([...answers.rights].sort(), story).to.deep.equal(askModel(scene, answers.groups).sort());
  // A user who is enabled again gets back what was granted before.
  if (expected && op.kind === 'setDisabled' && !op.value)
    for (const right of answers.rights) if (right.startsWith(`${request.name} `)) scene.rights.add(right);
  expectNoEscalation(scene, answers, by, wasSuper, groupsBefore);
  if (model.tokens.length > 0) await expectTrueClaim(scene, answers, pick(model.tokens, op.by ?? 0));
  if (rpc.endsWith('Group')) await expectSameTree(scene);
  scene.rights = answers.rights;
  return expected;
}

describeServer(
  'random operations by random callers',
  {},
  (api) => {
    const realNow = Date.now;
    afterEach(() => void (Date.now = realNow));

    it('are decided as a naive model decides them, give nobody what no one could grant, and make no cycle', async function () {
      this.timeout(RUNS * 30_000);
      const seen = new Set();
      await fc.assert(
        fc.asyncProperty(fc.array(operation, { minLength: 70, maxLength: 70 }), async (operations) => {
          const scene = await newScene(api);
          for (const op of OPENING) expect(await step(scene, op)).to.equal(true);
          for (const op of operations)
            if (scene.model.tokens.length > 0) seen.add(`${op.kind} ${await step(scene, op)}`);
        }),
        { seed: SEED, numRuns: RUNS, endOnFailure: true },
      );
      // Each of the 19 kinds of call was both accepted and refused, and time passed.
      expect(seen.size, [...seen].sort().join()).to.equal(39);
    });
  },
  'gRPC',
);
