import { readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { expect } from 'chai';
import { readSources } from '../../dist/src/transfer/sources-file.js';
import { freePort } from '../../scripts/mongod.js';
import { expectLive, PASSWORD, refused, startApi } from '../support/api.js';
import { runCleanUps } from '../support/cleanup.js';
import { gatehouse, MAIN, newStore, ROOT, scratchFile, spawnServer } from '../support/process.js';
import { listening, sourcesFile } from '../support/sources.js';
import { blocksOf } from '../support/tools.js';

const ENV = { LDAP_PASSWORD: 'secret', SSO_SECRET: 'secret' };
const read = (text, publicUrl = 'https://auth.example.org/') =>
  readSources(scratchFile('sources.yaml', text), ENV, { publicUrl });
const entry = (type, ...lines) =>
  ['sources:', '  - name: one', `    type: ${type}`, ...lines.map((line) => `    ${line}`)].join('\n');
const ldap = (...lines) => entry('ldap', 'url: ldaps://ldap.example.org', 'user_base: dc=example', ...lines);
const workload = (account) =>
  entry('workload', 'issuer: https://ci.example.org', 'audience: gatehouse', 'accounts:', `  - ${account}`);

describe('the sources file', () => {
  after(runCleanUps);

  it('is refused with the line and the mend of each mistake', async () => {
    for (const [text, line, mend] of [
      ['source: []', 1, 'Use sources'],
      [entry('saml'), 3, 'one of ldap, oidc, workload'],
      [entry('ldap', 'user_base: dc=example'), 2, 'no url. Add one'],
      [entry('ldap', 'url: ldap://ldap.example.org'), 4, 'add start_tls: true'],
      [ldap('start_tls: true'), 6, 'Leave it out'],
      [ldap('bind_dn: cn=a', 'bind_password: plain'), 7, '{env: NAME}'],
      [ldap('bind_dn: cn=a', 'bind_password: { env: UNSET }'), 7, 'UNSET, which is not set'],
      [ldap('bind_dn: cn=a'), 2, 'no bind_password'],
      [ldap('user_filter: (uid=admin)'), 6, 'must have {name}'],
      [ldap('user_filter: (uid={name}'), 6, 'no LDAP filter'],
      [ldap('bind_as: example.org'), 6, '{name}@example.org'],
      [ldap('bind_as: "{name}@example.org"', 'sync_interval: 5m'), 7, 'needs bind_dn'],
      [ldap('sync_interval: often'), 6, 'a duration such as'],
      [ldap('max_leavers: 0.5'), 6, '25%'],
      [ldap('ca: nowhere.pem'), 6, 'PEM certificate'],
      [ldap('grant: []'), 6, 'is not a field here'],
      [ldap('grants: [{ from: ops, group: ops, role: user }]'), 6, 'whole DN'],
      [ldap('grants: [{ from: cn=ops, group: ops, role: user }]'), 2, 'no group_base'],
      [ldap('grants: [{ from: cn=ops, group: "@1", role: user }]'), 6, 'personal group'],
      [ldap().replace('name: one', 'name: local'), 2, 'not "local"'],
      [ldap() + ldap().replace('sources:', ''), 6, 'twice'],
      [entry('oidc', 'issuer: http://login.example.org', 'client_id: a'), 4, 'insecure: true'],
      [
        entry('oidc', 'issuer: https://login.example.org', 'client_id: a', 'allow: {}'),
        6,
        'must name a claim',
      ],
      [workload('{ user: deploy, scope: { ops: user } }'), 7, 'no claims'],
      [workload('{ claims: {}, user: deploy, scope: { ops: user } }'), 7, 'must name a claim'],
      [
        workload('{ claims: { aud: gatehouse }, user: deploy, scope: { ops: user } }'),
        7,
        'Add one such as sub',
      ],
      [workload('{ claims: { sub: }, user: deploy, scope: { ops: user } }'), 7, 'other than empty'],
      [workload('{ claims: { sub: a }, user: deploy, scope: {} }'), 7, 'must name a group'],
    ]) {
      const { message } = await read(text).catch((error) => error);
      expect(message, text).to.include(`sources.yaml:${line}: `).and.include(mend);
    }
    const { message } = await read(
      entry('oidc', 'issuer: https://login.example.org', 'client_id: a'),
      '',
    ).catch((error) => error);
    expect(message).to.include('public-url');
  });

  it('stops the start if it has a mistake', async () => {
    const { code, stderr } = await gatehouse([
      'serve',
      '--store',
      newStore(),
      '--sources',
      scratchFile('sources.yaml', entry('ldap')),
    ]);
    expect([code, stderr]).to.satisfy(
      ([status, text]) => status === 2 && /sources.yaml:2: .*no url/.test(text),
    );
  });

  it('loads as each recipe of the manual prints it, however it is saved', async () => {
    const recipes = blocksOf('docs/sources.md', 'yaml');
    const plain = async (text) =>
      JSON.stringify(await read(text), (key, value) => (key === 'where' ? undefined : value));
    const types = new Set();
    for (const recipe of recipes) {
      for (const { type } of await read(recipe)) types.add(type);
      for (const saved of [
        `\uFEFF${recipe.replaceAll('\n', '\r\n')}`,
        Buffer.from(`\uFEFF${recipe}`, 'utf16le'),
      ])
        expect(await plain(saved)).to.equal(await plain(recipe));
    }
    expect([...types]).to.have.members(['ldap', 'oidc', 'workload']);
  });

  it('may name a directory that is down, silent or speaks nonsense, which stops no local login', async () => {
    const silent = await listening(createServer());
    const babbling = await listening(
      createServer((socket) => socket.write('HTTP/1.1 400 Bad Request\r\n\r\n')),
    );
    const garbling = await listening(
      createServer((socket) =>
        socket.on('data', () => socket.write(Buffer.from('300702010261020aff', 'hex'))),
      ),
    );
    // An entry whose list of attributes claims five bytes that are not there.
    const overrunning = await listening(
      createServer((socket) =>
        socket.on('data', () => socket.write(Buffer.from('300a02010264050401783005', 'hex'))),
      ),
    );
    for (const port of [await freePort(), silent, babbling, garbling, overrunning]) {
      const sources = sourcesFile({
        name: 'corp',
        type: 'ldap',
        url: `ldap://127.0.0.1:${port}`,
        user_base: 'dc=example',
        timeout: '300ms',
      });
      const api = await startApi({ sources });
      await refused(api.login('someone'), 'SOURCE_UNAVAILABLE', '"corp"');
      await expectLive(await api.user({}, { pw: PASSWORD }));
      for (const name of ['admin', `tok_${'0'.repeat(20)}`])
        await refused(api.login(name, 'wrong'), 'LOGIN_FAILED');
      await api.server.stop();
    }
  });

  it('is not needed, and then no library for sources, factors or tracing is loaded', async () => {
    const log = scratchFile('loaded', '');
    const hooks = `import { appendFileSync } from 'node:fs'; export function load(url, context, next) { appendFileSync(${JSON.stringify(log)}, url + '\\n'); return next(url, context); }`;
    const register = scratchFile(
      'register.mjs',
      `import { register } from 'node:module'; register(${JSON.stringify(`file://${scratchFile('hooks.mjs', hooks)}`)});`,
    );
    await spawnServer({}, { command: [process.execPath, '--import', register, MAIN] });
    const loaded = readFileSync(log, 'utf8');
    expect(loaded).to.include(join(ROOT, 'dist/src/server/start.js'));
    expect(
      loaded.match(
        /node_modules\/(ldapts|openid-client|otpauth|@simplewebauthn|@opentelemetry\/(?!api)[\w-]+|yaml)\//g,
      ),
    ).to.equal(null);
  });
});
