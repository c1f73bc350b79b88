import { expect } from 'chai';
import { describeServer, PASSWORD } from '../support/api.js';
import { request } from '../support/rest.js';
import { startServer } from '../support/server.js';

const OWN = { 'x-gatehouse-console': '1' };

describeServer(
  "the console's cookies",
  { 'public-url': 'http://auth.example.org', 'cookie-domain': 'example.org' },
  (api) => {
    const logIn = (username, headers = OWN, more = {}) =>
      request(api.server, 'POST', '/api/v1.1/login', {
        headers,
        body: { username, password: PASSWORD, cookie: true, ...more },
      });
    async function signIn() {
      const { name } = await api.user({ ops: 'user' }, { pw: PASSWORD });
      const { headers, json } = await logIn(name);
      const [session, site] = headers['set-cookie'].map((line) => line.split(';')[0]);
      return { name, session, site, token: json };
    }
    const statusOf = async (path, headers, method = 'GET') =>
      (await request(api.server, method, path, { headers })).status;
    const [WHO, HOOK] = ['/api/v1.1/whoami', '/forward_auth?signed_in=true'];

    it('hold a secret that is in no answer, and works in no header', async () => {
      const { session, site, token } = await signIn();
      expect(token.name).to.equal(token.id);
      for (const cookie of [session, site]) {
        const value = cookie.split('=')[1];
        for (const secret of [value, `browser:${value}`])
          for (const path of [WHO, HOOK])
            expect(await statusOf(path, { 'x-auth-token': secret })).to.equal(401);
      }
      expect(await statusOf('/api/v1.1/refresh', { ...OWN, cookie: session }, 'POST')).to.equal(400);
    });

    it("open the API and the hooks, each its own and not the other's", async () => {
      const { session, site } = await signIn();
      const swapped = [`gatehouse_site=${session.split('=')[1]}`, `gatehouse_session=${site.split('=')[1]}`];
      const outcomes = (path) =>
        Promise.all([session, site, ...swapped].map((cookie) => statusOf(path, { ...OWN, cookie })));
      expect([await outcomes(WHO), await outcomes(HOOK)]).to.deep.equal([
        [200, 401, 401, 401],
        [401, 200, 401, 401],
      ]);
      expect(
        await statusOf('/access/v1/evaluation', { ...OWN, cookie: `${session}; ${site}` }, 'POST'),
      ).to.equal(401);
    });

    it('are given to, and taken from, only a page of our own origin', async () => {
      const { name, session } = await signIn();
      expect(
        await statusOf(WHO, {
          ...OWN,
          cookie: session,
          origin: 'http://auth.example.org',
          'sec-fetch-site': 'same-origin',
        }),
      ).to.equal(200);
      const origins = ['http://app.example.org', 'http://auth.example.org:8080', 'null'].map((origin) => ({
        ...OWN,
        origin,
      }));
      for (const headers of [
        {},
        { origin: 'http://auth.example.org' },
        { ...OWN, 'sec-fetch-site': 'same-site' },
        ...origins,
      ]) {
        expect(await statusOf(WHO, { ...headers, cookie: session })).to.equal(401);
        expect((await logIn(name, headers)).json.reason).to.equal('FOREIGN_ORIGIN');
      }
      expect((await logIn(name, OWN, { format: 'jwt' })).status).to.equal(400);
    });

    it('count for nothing beside one that another host has planted', async () => {
      const [own, planted] = [await signIn(), await signIn()];
      expect(await statusOf(WHO, { ...OWN, cookie: `${planted.session}; ${own.session}` })).to.equal(401);
    });
  },
);

describeServer('the console', {}, (api) => {
  it('is where / leads, with a policy that allows no inline script and no framing', async () => {
    const locations = await Promise.all(
      ['/', '/console?return_to=x'].map(
        async (path) => (await request(api.server, 'GET', path)).headers.location,
      ),
    );
    expect(locations).to.deep.equal(['console/', 'console/?return_to=x']);
    const { headers, text } = await request(api.server, 'GET', '/console/');
    expect(headers['content-security-policy'])
      .to.include("script-src 'self';")
      .and.include("frame-ancestors 'none'")
      .and.not.include('unsafe');
    expect(text).to.include('src="main.js"');
    expect(
      (await request(api.server, 'GET', '/console/', { headers: { 'if-none-match': headers.etag } })).status,
    ).to.equal(304);
  });

  it('can be turned off', async () => {
    const server = await startServer({ console: false });
    for (const path of ['/console/', '/console/main.js'])
      expect((await request(server, 'GET', path)).status).to.equal(404);
    expect((await request(server, 'HEAD', '/')).status).to.equal(200);
  });
});
