import { expect } from 'chai';
import { freePort } from '../../scripts/mongod.js';
import { describeServer, PASSWORD } from '../support/api.js';
import { newAuthority } from '../support/certificates.js';
import { launchChromium } from '../support/chromium.js';
import { openConsole } from '../support/console.js';
import { recipe, startApp, startNginx } from '../support/proxies.js';
import { request } from '../support/rest.js';

let port;
const at = (host, path = '') => `https://${host}:${port}/${path}`;
const AUTH = () => at('auth.example.test', 'gate/');

async function settings() {
  port = await freePort();
  // Being allowed to call with a token must not let a site call with the cookie.
  return { 'public-url': AUTH(), 'cookie-domain': 'example.test', 'cors-origins': at('app.example.test') };
}

describeServer('in Chromium, behind nginx and under a sub-path', settings, (api) => {
  let browser, app, user;
  before(async () => {
    const { settings: pem } = await newAuthority();
    app = await startApp();
    const server = (name, body) =>
      `server { listen 127.0.0.1:${port} ssl; server_name ${name}; ssl_certificate ${pem['tls-cert']}; ssl_certificate_key ${pem['tls-key']}; ${body} }`;
    await startNginx(
      port,
      server('other.test', `location / { proxy_pass http://127.0.0.1:${app.port}; }`) +
        server('auth.example.test', `location /gate/ { proxy_pass ${api.server.url}/; }`) +
        server('app.example.test', recipe('nginx', 0, api.server, app.port)),
    );
    browser = await launchChromium('--host-resolver-rules=MAP *.test 127.0.0.1');
    user = await api.user({ ops: 'admin' }, { pw: PASSWORD });
  });

  async function atTheSite() {
    const ui = await openConsole(browser, at('app.example.test', 'report?year=2030&x=%26'));
    await ui.sees(`To go on to app.example.test:${port}`);
    await ui.signIn(user.name);
    await ui.page.waitForURL(at('app.example.test', 'report?year=2030&x=%26'));
    expect(await ui.page.innerText('body')).to.equal(`Hello ${user.name}`);
    return ui;
  }

  it('a visitor is sent to sign in and back, and signing out ends both cookies', async () => {
    const ui = await atTheSite();
    const context = ui.page.context();
    const cookies = await context.cookies();
    expect(
      cookies.map(({ name, domain, httpOnly, secure, sameSite }) => [
        name,
        domain,
        httpOnly,
        secure,
        sameSite,
      ]),
    ).to.have.deep.members([
      ['__Host-gatehouse_session', 'auth.example.test', true, true, 'Strict'],
      ['gatehouse_site', '.example.test', true, true, 'Lax'],
    ]);
    await ui.page.goto(AUTH());
    await ui.sees('Groups', 'ops');
    await ui.click('Sign out');
    await ui.sees('Name or email');
    expect(await context.cookies()).to.deep.equal([]);
    await context.addCookies(cookies);
    await ui.page.goto(at('app.example.test'));
    await ui.sees('Name or email');
  });

  it("a session that lacks the sites' cookie is given it on the way", async () => {
    const { page } = await atTheSite();
    await page.context().clearCookies({ name: 'gatehouse_site' });
    await page.goto(at('app.example.test', 'again'), { waitUntil: 'commit' });
    await page.getByText(`Hello ${user.name}`).waitFor();
  });

  it('no other origin or sibling host can act with the cookie, or frame the console', async () => {
    const { page } = await atTheSite();
    for (const host of ['app.example.test', 'other.test']) {
      await page.goto(at(host));
      const outcomes = await page.evaluate(async (url) => {
        const post = (more) =>
          fetch(url, {
            method: 'POST',
            credentials: 'include',
            body: '{"name":"forged","parent":"ops"}',
            ...more,
          }).then(
            ({ status }) => status,
            () => 0,
          );
        return [
          await post({ mode: 'no-cors' }),
          await post({}),
          await post({ headers: { 'x-gatehouse-console': '1' } }),
        ];
      }, `${AUTH()}api/v1.1/groups`);
      expect(outcomes).to.deep.equal([0, 0, 0]);
      await page.setContent(
        `<iframe src="${AUTH()}console/"></iframe><form method="post" enctype="text/plain" action="${AUTH()}api/v1.1/logout"><button>Go</button></form>`,
      );
      expect(await page.frames()[1].evaluate('location.protocol')).to.equal('chrome-error:');
      await page.click('button');
      await page.getByText('NO_CREDENTIALS').waitFor();
    }
    expect(await api.admin.listGroups({ q: '{"name":"forged"}' })).to.deep.equal([]);
    await page.goto(at('app.example.test'));
    expect(await page.innerText('body')).to.equal(`Hello ${user.name}`);
  });

  it('what a guarded site sees of the cookies opens no call of the API', async () => {
    await atTheSite();
    const { cookie } = app.seen.findLast((headers) => headers.cookie);
    const [, value] = /^gatehouse_site=([\w-]+)$/.exec(cookie);
    for (const headers of [
      { cookie },
      { cookie: `__Host-gatehouse_session=${value}` },
      { 'x-auth-token': value },
    ])
      expect(
        (
          await request(api.server, 'GET', '/api/v1.1/whoami', {
            headers: { ...headers, 'x-gatehouse-console': '1' },
          })
        ).status,
      ).to.equal(401);
  });

  it('a return address leads nowhere else', async () => {
    for (const address of [at('other.test'), '//other.test', 'javascript:alert(1)']) {
      const ui = await openConsole(browser, `${AUTH()}console/?return_to=${encodeURIComponent(address)}`);
      await ui.signIn(user.name);
      await ui.sees('Those I administer');
      expect(ui.page.url()).to.include(`${AUTH()}console/`);
    }
  });
});
