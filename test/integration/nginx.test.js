import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { expect } from 'chai';
import { freePort } from '../../scripts/mongod.js';
import { describeServer } from '../support/api.js';
import { cleanUp } from '../support/cleanup.js';
import { scratchFolder } from '../support/process.js';
import { request } from '../support/rest.js';
import { background, blocksOf } from '../support/tools.js';

describeServer("nginx with the manual's snippet", {}, (api) => {
  let proxy;
  before(async () => {
    const app = createServer((req, res) => res.end(`Hello ${req.headers['x-gatehouse-user']}`));
    await once(app.listen(0, '127.0.0.1'), 'listening');
    cleanUp(() => app.close());
    const [folder, port] = [scratchFolder(), await freePort()];
    const snippet = blocksOf('docs/web.md', 'nginx')[0]
      .replace('http://127.0.0.1:3000', api.server.url)
      .replace('127.0.0.1:8080', `127.0.0.1:${app.address().port}`);
    const paths = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi']
      .map((name) => `${name}_temp_path ${folder}/${name};`)
      .join(' ');
    writeFileSync(
      join(folder, 'nginx.conf'),
      `daemon off; pid ${folder}/pid; error_log stderr notice; events {}\nhttp { access_log off; ${paths} server { listen 127.0.0.1:${port}; ${snippet} } }`,
    );
    await background(`exec nginx -e stderr -c ${folder}/nginx.conf`, /start worker process/);
    proxy = { url: `http://127.0.0.1:${port}` };
  });
  const visit = (token, method = 'GET', body = undefined) =>
    request(proxy, method, '/dashboard?owners=dev&any_owner=true', {
      body,
      headers: { 'x-gatehouse-user': 'admin', ...(token && { 'x-auth-token': token }) },
    });

  it('passes an allowed user on under their own name, and nobody else', async () => {
    const [member, outsider] = [await api.user({ ops: 'reader' }), await api.user({ dev: 'admin' })];
    for (const answer of [await visit(member.secret), await visit(member.secret, 'POST', 'a body')])
      expect(answer).to.include({ status: 200, text: `Hello ${member.name}` });
    await member.logout();
    expect([
      (await visit(outsider.secret)).status,
      (await visit()).status,
      (await visit(member.secret)).status,
    ]).to.deep.equal([403, 401, 401]);
  });

  it('passes nobody on while Gatehouse is down', async () => {
    await api.server.stop();
    expect((await visit(api.admin.secret)).status).to.equal(500);
  });
});
