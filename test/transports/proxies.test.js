import { expect } from 'chai';
import { describeServer } from '../support/api.js';
import { request } from '../support/rest.js';

describeServer('/forward_auth', {}, (api) => {
  const ask = (query, token, method = 'GET') =>
    request(api.server, method, `/forward_auth?${query}`, {
      headers: token ? { authorization: `Bearer ${token}` } : {},
    });

  it("answers 200 with the user's name, 401 or 403", async () => {
    const { name, secret } = await api.user({ ops: 'user', dev: 'reader', 'a,b c': 'user' });
    for (const method of ['GET', 'POST', 'HEAD'])
      expect((await ask('action=write&owners=ops', secret, method)).headers).to.include({
        'x-gatehouse-user': name,
      });
    for (const [query, token, status] of [
      ['action=read&owners=ops,dev', secret, 200],
      ['action=write&owners=ops,dev', secret, 403],
      ['action=write&owners=ops&owners=dev', secret, 403],
      ['action=write&owners=ops,dev&any_owner=true', secret, 200],
      ['action=write&owners=a%2Cb%20c', secret, 200],
      ['action=read&owners=ops,', secret, 403],
      ['action=read', secret, 403],
      ['action=read&owners=ops', 'gate_dead', 401],
      ['action=read&owners=ops', undefined, 401],
      ['owners=ops', secret, 400],
      ['action=write&owners=dev&action=read', secret, 400],
      ['action=write&owners=dev&username=admin', secret, 400],
      ['action=read&owners=%ff', secret, 400],
    ]) {
      const { headers, ...answer } = await ask(query, token);
      expect([answer.status, 'x-gatehouse-user' in headers], query).to.deep.equal([status, status === 200]);
    }
  });
});

describeServer('what /forward_auth answers without a token', { 'log-level': 'debug' }, (api) => {
  it('is logged and counted like any check', async () => {
    const preflight = { origin: 'https://app.example.com', 'access-control-request-method': 'GET' };
    for (const [flag, more, status, code] of [
      ['true', {}, 200, 'OK'],
      ['true', { x_gatehouse_user: 'admin' }, 403, 'PERMISSION_DENIED'],
      ['maybe', {}, 400, 'INVALID_ARGUMENT'],
    ]) {
      const headers = { ...preflight, ...more, 'x-request-id': `case-${status}` };
      const path = `/forward_auth?signed_in=true&preflight=${flag}`;
      expect((await request(api.server, 'OPTIONS', path, { headers })).status).to.equal(status);
      expect(api.server.logs().find((line) => line.request_id === `case-${status}`)).to.include({
        rpc: 'Check',
        status: code,
      });
      expect((await request(api.server, 'GET', '/metrics')).text).to.include(
        `gatehouse_calls_total{rpc="Check",code="${code}"} 1\n`,
      );
    }
  });
});

describeServer('CORS', { 'cors-origins': 'https://app.example.com, http://localhost:8080/' }, (api) => {
  const preflight = (origin) =>
    request(api.server, 'OPTIONS', '/api/v1.1/users/admin', {
      headers: { origin, 'access-control-request-method': 'PUT' },
    });

  it('admits the configured origins and no other', async () => {
    const { status, headers } = await preflight('http://localhost:8080');
    expect([status, headers['access-control-allow-origin']]).to.deep.equal([204, 'http://localhost:8080']);
    expect(headers['access-control-allow-headers']).to.include('x-auth-token');
    for (const origin of ['https://app.example.com.example.org', 'http://app.example.com', 'null']) {
      expect((await preflight(origin)).headers).not.to.have.property('access-control-allow-origin');
    }
  });

  it('does not answer a preflight for /forward_auth, which a proxy would take for a yes', async () => {
    const headers = { origin: 'https://app.example.com', 'access-control-request-method': 'GET' };
    expect(
      (await request(api.server, 'OPTIONS', '/forward_auth?action=read&owners=ops', { headers })).status,
    ).to.equal(401);
  });

  it('lets a page read an error too', async () => {
    const { headers } = await request(api.server, 'GET', '/api/v1.1/users', {
      headers: { origin: 'https://app.example.com' },
    });
    expect(headers).to.include({ 'access-control-allow-origin': 'https://app.example.com', vary: 'Origin' });
  });
});
