import { expect } from 'chai';
import fc from 'fast-check';
import { connect } from '../../dist/src/client/index.js';
import { describeServer } from '../support/api.js';
import { cleanUp } from '../support/cleanup.js';
import { callsOf, connectLocal } from '../support/local.js';
import { ACTIONS, change, question, Scene } from '../support/scenes.js';

const [seed, numRuns] = [Number(process.env.MODEL_SEED ?? 5), Number(process.env.MODEL_RUNS ?? 6)];
const steps = fc.array(fc.tuple(change, fc.array(question, { minLength: 25, maxLength: 25 })), {
  minLength: 25,
  maxLength: 25,
});

describeServer('local decisions through random changes', {}, (api) => {
  it("are the server's, reasons included, and so are the lists of allowed groups", async function () {
    this.timeout(20_000 * numRuns);
    const local = connectLocal(api.server.grpc, api.admin.secret);
    const remote = connect({ address: api.server.grpc, credentials: { token: api.admin.secret } });
    cleanUp(() => remote.close());
    const counts = { made: 0, allowed: 0, asked: 0 };

    const property = fc.asyncProperty(steps, async (planned) => {
      const scene = await Scene.of(api);
      const handles = new Map();
      for (const [step, questions] of planned) {
        counts.made += Number(await scene.apply(step));
        // A write of its own, which changes nothing, makes the client catch up.
        await local.updateRole({ name: scene.custom, role: {} });
        const checks = questions.map((each) => scene.ask(each));
        const { results } = await remote.batchCheck({ checks });
        expect(await Promise.all(checks.map((check) => local.check(check)))).to.deep.equal(results);
        for (const [i, { token, username, action, owners, ...options }] of checks.entries()) {
          // A handle is kept through the changes that follow, unless its user does not exist.
          const name = token ? { token } : { username };
          if (!handles.get(token ?? username)?.username)
            handles.set(token ?? username, await local.subject(name));
          expect(handles.get(token ?? username).can(action, owners, options), results[i].reason).to.equal(
            results[i].allowed,
          );
        }
        counts.allowed += results.filter(({ allowed }) => allowed).length;
        counts.asked += checks.length;

        const { token, username, action = ACTIONS[0] } = checks[0];
        const about = { ...(token ? { token } : { username }), action };
        const { all, groups } = await remote.listAllowedGroups(about);
        const each = await remote.batchCheck({
          checks: [[], ...scene.owners.map((owner) => [owner])].map((owners) => ({ ...about, owners })),
        });
        expect([all, ...scene.owners.map((owner) => all || groups.includes(owner))]).to.deep.equal(
          each.results.map(({ allowed }) => allowed),
        );
      }
    });
    await fc.assert(property, { seed, numRuns, endOnFailure: true });
    expect(counts.made).to.be.above(10 * numRuns);
    expect(counts.allowed).to.be.above(counts.asked / 20);
    // Only a question about another user's personal group goes to the server.
    expect(await callsOf(api.server, 'Check')).to.be.below(counts.asked / 3);
    expect(local.errors).to.deep.equal([]);
  });
});
