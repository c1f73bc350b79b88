import { join } from 'node:path';
import { Client, credentials, status } from '@grpc/grpc-js';
import { expect } from 'chai';
import { startMongo, withDatabase } from '../../scripts/mongod.js';
import { describeServer } from '../support/api.js';
import { cleanUp } from '../support/cleanup.js';
import { toMetadata } from '../support/grpc.js';
import { startPostgres } from '../support/postgres.js';
import { ROOT, run } from '../support/process.js';
import { request } from '../support/rest.js';
import { background, PATH, shell } from '../support/tools.js';

describeServer('the examples', {}, (api) => {
  const envOf = (token) => ({ GATEHOUSE_ADDRESS: api.server.grpc, GATEHOUSE_TOKEN: token });

  async function expectChecks(command, args, env) {
    const { name, secret } = await api.user({ ops: 'user' });
    const ask = (token, ...question) =>
      run(command, [...args, ...question], { env: { PATH, ...env, ...envOf(token) } });
    expect(await ask(secret, 'write', 'ops')).to.include({
      code: 0,
      stdout: `${name} has role user in "ops"\n`,
    });
    expect((await ask(secret, 'write', 'ops', 'dev')).code).to.equal(1);
    const { code, stderr } = await ask('gate_dead', 'write', 'ops');
    expect([code, stderr.split(':')[0]]).to.deep.equal([2, 'INVALID_TOKEN']);
  }

  it('in Go is generated, linted and run', async function () {
    this.timeout(900_000);
    await shell('npx buf generate --template examples/go/buf.gen.yaml');
    await shell(
      'test -z "$(gofmt -l main.go)"; go vet ./...; go build -buildvcs=false -o ../../.cache/bin/go-check .',
      { cwd: join(ROOT, 'examples/go') },
    );
    await expectChecks('go-check', []);
  });

  it('in Python is generated, linted and run', async () => {
    await shell('npx buf generate --template examples/python/buf.gen.yaml');
    await shell('ruff check --no-cache check.py; ruff format --no-cache --check check.py', {
      cwd: join(ROOT, 'examples/python'),
    });
    await expectChecks('python3', [join(ROOT, 'examples/python/check.py')], {
      PYTHONPATH: join(ROOT, 'examples/python/gen'),
    });
  });

  const DATABASES = {
    memory: async () => '',
    PostgreSQL: async () => (await startPostgres()).url,
    async MongoDB() {
      const mongo = await startMongo({ members: 0 });
      cleanUp(() => mongo.stop());
      return withDatabase(mongo.uri, 'notes');
    },
  };
  for (const [kind, start] of Object.entries(DATABASES))
    it(`in TypeScript guards a backend over HTTP and gRPC, and filters its notes in ${kind}`, async () =>
      expectBackend(await start()));

  async function expectBackend(NOTES_URL) {
    const [backend, writer, reader] = [
      await api.user(),
      await api.user({ ops: 'user' }),
      await api.user({ ops: 'reader' }),
    ];
    const env = { ...envOf(backend.secret), NOTES_URL, HTTP_PORT: '0', GRPC_PORT: '0' };
    const { match } = await background(
      'npx tsc -p examples/backend && node examples/backend/dist/notes.js',
      /HTTP on (\d+), gRPC on (\d+)/,
      { env },
    );
    const web = ({ secret = '' }, method, body, path = '/ops') =>
      request({ url: `http://127.0.0.1:${match[1]}` }, method, path, {
        headers: { 'x-auth-token': secret },
        body,
      });
    expect([
      (await web(writer, 'PUT', 'hello')).status,
      (await web(reader, 'PUT', 'no')).status,
      (await web({}, 'GET')).status,
    ]).to.deep.equal([200, 403, 401]);
    expect(JSON.parse((await web(reader, 'GET')).text)).to.deep.equal({ text: 'hello', author: writer.name });
    await web(api.admin, 'PUT', 'private', '/other');
    const listed = async (user) =>
      JSON.parse((await web(user, 'GET', undefined, '/')).text)
        .map(({ text }) => text)
        .sort();
    expect([await listed(reader), await listed(backend), await listed(api.admin)]).to.deep.equal([
      ['hello'],
      [],
      ['hello', 'private'],
    ]);

    const client = new Client(`127.0.0.1:${match[2]}`, credentials.createInsecure());
    const save = ({ secret }) =>
      new Promise((resolve) =>
        client.makeUnaryRequest(
          '/notes.Notes/Save',
          Buffer.from,
          JSON.parse,
          '{"group":"ops","text":"hi"}',
          toMetadata({ 'x-auth-token': secret }),
          (error, note) => resolve(error?.code ?? note),
        ),
      );
    expect([await save(writer), await save(reader)]).to.deep.equal([
      { text: 'hi', author: writer.name },
      status.PERMISSION_DENIED,
    ]);
    client.close();
  }
});
