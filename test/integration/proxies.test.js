import { Server, ServerCredentials } from '@grpc/grpc-js';
import { expect } from 'chai';
import { parse, stringify } from 'yaml';
import { LoginServiceService } from '../../dist/gen/gatehouse/v1/login.js';
import { Api, basic, describeServer } from '../support/api.js';
import { cleanUp } from '../support/cleanup.js';
import { PROXIES, startApp, startProxy } from '../support/proxies.js';
import { request } from '../support/rest.js';

const SITES = { 'public-url': 'http://auth.example.org', 'cookie-domain': 'example.org', strict: true };
const PREFLIGHT = { origin: 'https://page.example', 'access-control-request-method': 'PUT' };

for (const name of PROXIES) {
  describeServer(`${name} with the manual's recipe`, SITES, (api) => {
    let proxy, app, member, outsider;
    before(async () => {
      app = await startApp();
      proxy = await startProxy(name, api.server, app.port);
      for (const group of ['ops', 'dev']) await api.group('', { name: group });
      [member, outsider] = [await api.user({ ops: 'reader' }), await api.user({ dev: 'admin' })];
    });
    async function visit(headers, { method = 'GET', path = '/page', body } = {}) {
      const { status, text } = await request(proxy, method, path, { headers, body, agent: false });
      return status === 200 ? text : status;
    }
    const as = ({ secret }) => ({ authorization: `Bearer ${secret}` });

    it('passes an allowed user on under their own name, and nobody else', async () => {
      for (const headers of [
        as(member),
        { 'x-auth-token': member.secret },
        basic(member.token.id, member.secret),
      ])
        expect(await visit(headers, { method: 'POST', body: 'a body' })).to.equal(`Hello ${member.name}`);
      expect([
        await visit(as(outsider)),
        await visit({}),
        await visit(as({ secret: 'gate_dead' })),
      ]).to.deep.equal([403, 401, 401]);
    });

    it('lets a preflight pass with no user, and nothing that only claims to be one', async () => {
      expect(await visit({ ...PREFLIGHT, 'x-gatehouse-user': 'admin' }, { method: 'OPTIONS' })).to.equal(
        'Hello nobody',
      );
      expect(await visit({}, { method: 'OPTIONS' })).to.equal(401);
      for (const method of ['GET', 'DELETE'])
        for (const connection of ['close', 'x-forwarded-method'])
          expect(
            await visit(
              { ...PREFLIGHT, connection, 'x-forwarded-method': 'OPTIONS', 'x-original-method': 'OPTIONS' },
              { method },
            ),
          ).to.equal(401);
    });

    it('lets no URL or header change the rule or the user', async () => {
      const tricks = [
        'any_owner=true&owners=dev',
        'signed_in=true',
        'username=admin',
        `token=${member.secret}`,
      ];
      for (const trick of tricks) {
        for (const path of [
          `/?${trick}`,
          `/&${trick}`,
          `/%3F${trick}`,
          `/x?y#&${trick}`,
          `/forward_auth?${trick}`,
        ])
          expect(await visit(as(outsider), { path }), path).to.be.oneOf([400, 403]);
        const headers = {
          'x-forwarded-uri': `/?${trick}`,
          'x-original-url': `/?${trick}`,
          owners: 'dev',
          any_owner: 'true',
          'x-gatehouse-user': member.name,
        };
        expect(await visit({ ...as(outsider), ...headers })).to.equal(403);
      }
      for (const more of [
        { 'x-gatehouse-user': 'admin' },
        { 'x-gatehouse-user': ['admin', 'root'] },
        { connection: 'x-gatehouse-user' },
      ])
        expect(await visit({ ...as(member), ...more }), JSON.stringify(more)).to.equal(
          `Hello ${member.name}`,
        );
      await visit({ ...as(member), x_gatehouse_user: 'admin' });
      expect(JSON.stringify(app.seen)).not.to.include('admin');
    });

    it('sends a browser to sign in, to come back to no other domain', async () => {
      const forged = {
        'x-forwarded-host': 'evil.example.org',
        'x-forwarded-uri': '/evil',
        'x-original-url': 'http://evil.example.org/',
      };
      const navigate = (host, path = '/a?b=c&d') =>
        request(proxy, 'GET', path, { headers: { host, accept: 'text/html,*/*', ...forged } });
      const long = await navigate('app.example.org', `/?${'a=%2F&'.repeat(400)}`);
      expect(new URL(long.headers.location).searchParams.get('return_to')).to.equal(
        'http://app.example.org/',
      );
      const { status, headers } = await navigate('app.example.org');
      expect([status, headers.location]).to.deep.equal([
        302,
        `http://auth.example.org/console/?return_to=${encodeURIComponent('http://app.example.org/a?b=c&d')}`,
      ]);
      expect((await navigate('evil.example')).status).to.equal(401);
    });

    it('passes nobody on while Gatehouse is down', async () => {
      await api.server.stop();
      const before = app.seen.length;
      for (const [headers, method] of [
        [as(member), 'GET'],
        [as(outsider), 'GET'],
        [{}, 'GET'],
        [PREFLIGHT, 'OPTIONS'],
      ])
        expect(await visit(headers, { method })).to.be.within(500, 503);
      expect(app.seen.length).to.equal(before);
    });
  });
}

describeServer('Envoy', {}, (api) => {
  const editing = (change) => (text) => {
    const config = parse(text);
    const { listeners, clusters } = config.static_resources;
    change(listeners[0].filter_chains[0].filters[0].typed_config, clusters);
    return stringify(config, { aliasDuplicateObjects: false });
  };

  it('denies a route with no rule, even to a super user and though it may fail open', async () => {
    const proxy = await startProxy(
      'Envoy',
      api.server,
      (await startApp()).port,
      editing((manager) => {
        delete manager.route_config.virtual_hosts[0].routes[0].typed_per_filter_config;
        manager.http_filters[0].typed_config.failure_mode_allow = true;
      }),
    );
    const { status, json } = await request(proxy, 'GET', '/?action=read&owners=ops', {
      headers: { 'x-auth-token': api.admin.secret },
    });
    expect([status, json.error.includes('context_extensions')]).to.deep.equal([403, true]);
  });

  it('guards a gRPC backend, also with raw headers', async () => {
    const backend = new Server();
    backend.addService(
      { getInfo: LoginServiceService.getInfo },
      {
        getInfo: ({ metadata }, respond) =>
          respond(null, { name: metadata.get('x-gatehouse-user').join(), version: '' }),
      },
    );
    const port = await new Promise((resolve) =>
      backend.bindAsync('127.0.0.1:0', ServerCredentials.createInsecure(), (_error, bound) => resolve(bound)),
    );
    cleanUp(() => backend.forceShutdown());
    const proxy = await startProxy(
      'Envoy',
      api.server,
      port,
      editing((manager, [app, gatehouse]) => {
        app.typed_extension_protocol_options = gatehouse.typed_extension_protocol_options;
        manager.http_filters[0].typed_config.encode_raw_headers = true;
      }),
    );
    const guarded = new Api({ grpc: new URL(proxy.url).host }, 'gRPC');
    const [member, outsider] = [await api.user({ ops: 'reader' }), await api.user()];
    const outcome = (headers) =>
      guarded
        .as({ 'x-gatehouse-user': 'admin', ...headers })
        .getInfo()
        .then(
          ({ name }) => name,
          ({ status }) => status,
        );
    expect([
      await outcome({ 'x-auth-token': member.secret }),
      await outcome({ 'x-auth-token': outsider.secret }),
      await outcome({}),
    ]).to.deep.equal([member.name, 'PERMISSION_DENIED', 'UNAUTHENTICATED']);
  });
});
