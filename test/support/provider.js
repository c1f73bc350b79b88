import { createServer } from 'node:http';
import { expect } from 'chai';
import { exportJWK, generateKeyPair } from 'jose';
import Provider from 'oidc-provider';
import { freePort } from '../../scripts/mongod.js';
import { whoIsIn } from './chromium.js';
import { eventually, gatehouse, MAIN, scratchFolder } from './process.js';
import { listening, secretFile, sourcesFile } from './sources.js';
import { background } from './tools.js';

export const CLIENT_SECRET = 'a secret: with 100% odd+characters';

/** The settings of a server whose source `sso` is the provider that `start` runs, given the address to come back to. */
export async function withProvider(start, more = {}) {
  const port = await freePort();
  const issuer = await start(`http://localhost:${port}/sso/sso/callback`);
  const grants = [{ from: 'ops-admins', group: 'ops', role: 'admin' }];
  const source = {
    name: 'sso',
    type: 'oidc',
    title: 'Staff login',
    issuer,
    client_id: 'gatehouse',
    client_secret: secretFile(CLIENT_SECRET),
    grants,
    ...more,
  };
  return {
    'http-listen': `127.0.0.1:${port}`,
    'public-url': `http://localhost:${port}`,
    sources: sourcesFile(source),
  };
}

/** `oidc-provider`, which takes any password. Names that begin with `ops` are in the group `ops-admins`. */
export async function startOidcProvider(redirect) {
  const server = createServer();
  const issuer = `http://127.0.0.1:${await listening(server)}`;
  const provider = new Provider(issuer, {
    clients: [{ client_id: 'gatehouse', client_secret: CLIENT_SECRET, redirect_uris: [redirect] }],
    jwks: { keys: [await exportJWK((await generateKeyPair('RS256', { extractable: true })).privateKey)] },
    cookies: { keys: ['a key for cookies'] },
    pkce: { required: () => true },
    claims: { email: ['email'], profile: ['preferred_username', 'groups'] },
    ttl: Object.fromEntries(
      ['AccessToken', 'Grant', 'IdToken', 'Interaction', 'Session'].map((kind) => [kind, 600]),
    ),
    findAccount: (_context, sub) => ({
      accountId: sub,
      claims: () => ({
        sub,
        preferred_username: sub,
        email: `${sub}@example.org`,
        groups: sub.startsWith('ops') ? ['ops-admins'] : [],
      }),
    }),
  });
  // Its pages would load a font from elsewhere.
  const serve = provider.callback();
  server.on('request', (request, response) =>
    serve(request, response.setHeader('content-security-policy', "default-src 'unsafe-inline'")),
  );
  return issuer;
}

export async function passOidcProvider(page, name) {
  await page.fill('[name=login]', name);
  await page.fill('[name=password]', 'any');
  await page.getByRole('button', { name: 'Sign-in' }).click();
  await page.getByRole('button', { name: 'Continue' }).click();
}

/** The tests that any real provider must pass. `pass` takes a page through its form. */
export function itSignsIn(api, scene, pass) {
  async function newPage(url) {
    const page = await scene.browser.newPage();
    await page.goto(url);
    return page;
  }

  it('signs a browser in, with grants from its groups, and its code works once', async () => {
    const base = scene.settings['public-url'];
    const page = await newPage(`${base}/sso/sso?return_to=healthz`);
    const callback = page.waitForRequest(/\/callback\?/);
    await pass(page, 'ops.lead');
    await page.waitForURL(`${base}/healthz`);
    expect((await whoIsIn(page)).user).to.deep.include({
      name: 'ops_lead',
      email: 'ops.lead@example.org',
      source: 'sso',
      roles: { ops: 'admin' },
    });
    expect(await page.evaluate('document.cookie')).to.equal('');
    const { cookie } = await (await callback).allHeaders();
    const replay = await fetch((await callback).url(), { headers: { cookie }, redirect: 'manual' });
    expect([replay.status, (await replay.json()).error]).to.deep.equal([
      401,
      'Signing in at Staff login failed. The code is used up or too old.',
    ]);
  });

  it('signs the CLI in', async () => {
    const env = { XDG_CONFIG_HOME: scratchFolder(), GATEHOUSE_ADDRESS: api.server.grpc };
    const { match } = await background(`exec node ${MAIN} login --sso`, /http:\S+(?=\n)/, { env });
    await pass(await newPage(match[0]), 'visitor');
    await eventually(async () =>
      expect((await gatehouse(['whoami'], { env })).stdout).to.match(/^user: +visitor$/m),
    );
    expect((await api.admin.getUser({ name: 'visitor' })).grants).to.deep.equal([]);
  });

  it('is tried by "sources test", which finds a wrong secret', async () => {
    const test = (file) => gatehouse(['sources', 'test', '--sources', file, '--store', api.server.store]);
    const right = await test(scene.settings.sources);
    expect(right.code, right.stdout).to.equal(0);
    const [issuer] = right.stdout.match(/http\S+/);
    const wrong = await test(
      sourcesFile({
        name: 'sso',
        type: 'oidc',
        issuer,
        client_id: 'gatehouse',
        client_secret: secretFile('wrong'),
      }),
    );
    expect(
      [wrong.code, wrong.stdout.includes('Check client_id and client_secret')],
      wrong.stdout,
    ).to.deep.equal([2, true]);
  });
}
