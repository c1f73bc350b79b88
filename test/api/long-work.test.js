import { once } from 'node:events';
import http from 'node:http';
import { expect } from 'chai';
import { Api, describeServer, newUser, PASSWORD, refused } from '../support/api.js';
import { useFullCostHashes } from '../support/hashes.js';
import { eventually } from '../support/process.js';
import { request } from '../support/rest.js';

const many = (length, make) => Array.from({ length }, (_, i) => make(i));

describeServer('long work', {}, (api) => {
  useFullCostHashes();

  it('lets the event loop turn, for a batch that names many personal groups', async () => {
    const user = await api.user();
    const checks = many(200, (i) => ({ action: 'read', owners: many(100, (j) => `@${1000 + i * 100 + j}`) }));
    const order = [];
    const batch = user.batchCheck({ checks }).then(({ results }) => order.push(results.length));
    for (let i = 0; i < 10; i++) await user.may('read', 'ops');
    order.push('checks');
    await batch;
    expect(order).to.deep.equal(['checks', 200]);
  });

  it('stops when its caller hangs up', async () => {
    const users = many(500, () => newUser({ pw: PASSWORD }));
    const headers = { 'x-auth-token': api.admin.secret, 'x-request-id': 'gone' };
    const sent = http
      .request(`${api.server.url}/api/v1.1/users`, { method: 'POST', headers })
      .on('error', () => undefined);
    await once(sent.end(JSON.stringify(users)), 'finish');
    await api.user({}, { pw: PASSWORD });
    sent.destroy();
    await eventually(() =>
      expect(api.server.logs().find((line) => line.request_id === 'gone')).to.include({
        reason: 'CANCELLED',
      }),
    );
    await refused(api.admin.getUser({ name: users[0].name }), 'USER_NOT_FOUND');
  });

  it('is refused past its limits', async () => {
    await refused(
      api.admin.listUsers({ fields: many(101, (i) => `roles.g${i}`).join() }),
      'LIMIT_EXCEEDED',
      '100 fields',
    );
    const send = (body) =>
      request(api.server, 'POST', '/api/v1.1/check', { headers: { 'x-auth-token': api.admin.secret }, body });
    expect((await send({ action: 'read', junk: many(30_000, () => 1) })).json.error).to.include(
      '20000 values',
    );
    expect((await send(Object.fromEntries(many(1001, (i) => [`unknown_${i}`, 1])))).json.error).to.include(
      '1000 unknown',
    );
  });

  it("gives a default gRPC page that fits a stock client's 4 MiB", async () => {
    const roles = Object.fromEntries(many(20, (i) => [`${i}`.padEnd(128, '語'), 'user']));
    for (let i = 0; i < 2; i++)
      await api.admin.batchCreateUsers({ users: many(150, () => newUser({ roles })) });
    const { listUsers } = new Api(api.server, 'gRPC').as(api.admin.secret);
    const first = await listUsers();
    const second = await listUsers({ page_token: first.next });
    expect([first.length > 200, first.length + second.length, second.next]).to.deep.equal([
      true,
      first.total,
      '',
    ]);
    expect((await listUsers({ fields: 'name' })).length).to.equal(first.total);
  });
});
