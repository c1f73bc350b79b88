import { createPrivateKey, X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { connect } from 'node:tls';
import { gzipSync } from 'node:zlib';
import { expect } from 'chai';
import { Api, describeServer, expectLive, newUser } from '../support/api.js';
import { issue, newAuthority } from '../support/certificates.js';
import { runCleanUps } from '../support/cleanup.js';
import { DOCUMENT } from '../support/openapi.js';
import { eventually, gatehouse, MAIN, newStore, scratchFile, spawnServer } from '../support/process.js';
import { request } from '../support/rest.js';
import { startServer } from '../support/server.js';

describe('a deployment', () => {
  afterEach(runCleanUps);

  it('takes settings from mounted files and variables, without their last line break', async () => {
    const env = {
      GATEHOUSE_ADMIN_PASSWORD_FILE: scratchFile('secret', 'a mounted secret\r\n'),
      GATEHOUSE_TOKEN_TTL: '1m\n',
    };
    const api = new Api(await spawnServer({ 'admin-password': undefined }, { env }));
    expect((await api.login('admin', 'a mounted secret')).token.expires).to.be.at.most(60_000);
    expect(
      (await gatehouse(['serve'], { env: { ...env, GATEHOUSE_ADMIN_PASSWORD: 'x' } })).stderr,
    ).to.include('both set');
    expect(
      (await gatehouse(['serve'], { env: { GATEHOUSE_STORE_FILE: scratchFile('empty', '\n') } })).stderr,
    ).to.include('is empty');
  });

  it('starts on a volume whose permissions it may not change, and survives SIGHUP', async () => {
    // Root may change any, so the refusal is staged.
    const refuse = `import fs from 'node:fs'; import { syncBuiltinESMExports } from 'node:module';
      fs.chmodSync = () => { throw Object.assign(new Error('not ours'), { code: 'EPERM' }); }; syncBuiltinESMExports();`;
    const server = await spawnServer(
      {},
      { command: [process.execPath, '--import', scratchFile('refuse.mjs', refuse), MAIN] },
    );
    server.process.kill('SIGHUP');
    await eventually(() =>
      expect(server.stderr).to.include('is not ours').and.include('no TLS files to reload'),
    );
    await expectLive((await new Api(server).withAdmin()).admin);
  });

  it('says in plain words that a TLS key is encrypted, or is not that of the certificate', async () => {
    const { settings, key } = await newAuthority();
    const encrypted = createPrivateKey(key).export({
      type: 'pkcs8',
      format: 'pem',
      cipher: 'aes-256-cbc',
      passphrase: 'words',
    });
    for (const [pem, cause] of [
      [encrypted, 'is encrypted'],
      [key, 'the key is not that of'],
    ])
      expect(
        (await startServer({ ...settings, 'tls-key': scratchFile('key', pem) }).catch((error) => error))
          .message,
      ).to.include(cause);
  });

  it('serves a renewed certificate on both ports, and keeps the old pair while the new one is bad', async () => {
    const authority = await newAuthority();
    const { settings } = authority;
    const server = await startServer(settings);
    const served = () =>
      Promise.all(
        [server.grpc, server.url].map(async (address) => {
          const socket = connect({
            host: '127.0.0.1',
            port: address.split(':').at(-1),
            ca: authority.cert,
            ALPNProtocols: ['h2', 'http/1.1'],
          });
          await once(socket, 'secureConnect');
          return [socket.getPeerCertificate().fingerprint256, socket.destroy()][0];
        }),
      );
    const both = (pem) => Array(2).fill(new X509Certificate(pem).fingerprint256);
    const [old, renewed] = [readFileSync(settings['tls-cert']), await issue('localhost', authority)];
    writeFileSync(settings['tls-cert'], renewed.cert);
    await eventually(() => expect(server.logs().at(-1).msg).to.include('keeping the TLS files'));
    expect(await served()).to.deep.equal(both(old));
    writeFileSync(settings['tls-key'], renewed.key);
    await eventually(async () => expect(await served()).to.deep.equal(both(renewed.cert)));
  });

  it('is told when a command makes a new store or a new group', async () => {
    const { stderr } = await gatehouse([
      'import',
      '--store',
      newStore(),
      scratchFile('a.csv', 'name,email,roles\na,a@example.com,opps:user'),
    ]);
    expect(stderr)
      .to.include('so a new one is made')
      .and.include('Created the top-level group that roles name: "opps"');
  });
});

describeServer('the HTTP port', {}, (api) => {
  const send = (method, path, body, headers) =>
    request(api.server, method, path, { body, headers: { 'x-auth-token': api.admin.secret, ...headers } });

  it('takes 64 KiB of cookies', async () => {
    expect(
      (
        await send('GET', '/forward_auth?action=read&owners=ops', undefined, {
          cookie: 'a'.repeat(64 * 1024),
        })
      ).status,
    ).to.equal(200);
  });

  it('says that a body is compressed', async () => {
    for (const headers of [{ 'content-encoding': 'gzip' }, {}])
      expect((await send('POST', '/api/v1.1/check', gzipSync('{}'), headers)).json.reason).to.equal(
        'COMPRESSED_BODY',
      );
  });

  it('answers 405 to an unknown method on a known path', async () => {
    for (const [method, path, allow] of [
      ['GET', '/api/v1.1/check', 'POST'],
      ['POST', '/api/v1.1/users/admin', 'GET, PUT, DELETE'],
      ['PUT', '/healthz', 'GET'],
    ]) {
      const { status, headers } = await send(method, path);
      expect([status, headers.allow]).to.deep.equal([405, allow]);
    }
  });

  it('names the groups that a call created by naming them', async () => {
    const { headers } = await send('POST', '/api/v1.1/users', newUser({ roles: { 'a typo': 'user' } }));
    expect(headers['x-gatehouse-created-groups']).to.equal('a%20typo');
  });

  it('has a /docs with no absolute address, whose example bodies are all taken', async () => {
    expect((await send('GET', '/docs')).text).not.to.match(/="\//);
    expect(DOCUMENT.servers).to.deep.equal([{ url: '.' }]);
    for (const [template, operations] of Object.entries(DOCUMENT.paths)) {
      for (const [method, { requestBody }] of Object.entries(operations).filter(
        ([, each]) => each.requestBody,
      )) {
        const { example } = requestBody.content['application/json'];
        await api.withAdmin();
        const { status, text } = await send(method.toUpperCase(), template.replace(/\{\w+\}/g, 'x'), example);
        expect([example === undefined, status === 400], `${template}: ${text}`).to.deep.equal([false, false]);
      }
    }
  });
});
