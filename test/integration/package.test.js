import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { runCleanUps } from '../support/cleanup.js';
import { ADMIN_PASSWORD, ROOT, scratchFolder, spawnServer } from '../support/process.js';
import { request } from '../support/rest.js';
import { freshClone, shell } from '../support/tools.js';

const PROGRAM = `
import { connect, type User } from 'gatehouse/client';
import { CheckRequest } from 'gatehouse/generated';

const client = connect({ address: process.argv[2], credentials: { username: 'admin', password: '${ADMIN_PASSWORD}' } });
const user: User | undefined = (await client.whoAmI()).user;
console.log(user?.name, (await client.check({ action: CheckRequest.create({ action: 'read' }).action })).allowed);
console.log(import.meta.resolve('gatehouse/proto/gatehouse/v1/access.proto'));
// @ts-expect-error The types are real only if they refuse this.
export const wrong = () => client.check({ owners: 'ops' });
client.close();
`;

describe('the package', function () {
  this.timeout(900_000);
  after(runCleanUps);

  async function expectToWork(source) {
    const cwd = scratchFolder();
    writeFileSync(join(cwd, 'package.json'), '{"type": "module"}');
    const { stderr } = await shell(`npm install ${source}`, { cwd });
    expect(stderr).not.to.include('EBADENGINE');
    expect(
      readdirSync(join(cwd, 'node_modules/gatehouse')).filter((name) => name !== 'node_modules'),
    ).to.have.members(['README.md', 'dist', 'gen', 'package.json', 'proto']);
    expect(readdirSync(join(cwd, 'node_modules/argon2')), 'argon2 was compiled').not.to.include('build');

    const server = await spawnServer(
      { store: undefined },
      { cwd, command: [join(cwd, 'node_modules/.bin/gatehouse')] },
    );
    for (const path of ['/docs/swagger-ui-bundle.js', '/openapi.json', '/console/', '/console/main.js'])
      expect((await request(server, 'GET', path)).status).to.equal(200);
    writeFileSync(join(cwd, 'program.ts'), PROGRAM);
    const tsc = `${ROOT}node_modules/.bin/tsc --strict --module nodenext --target es2023 --types node`;
    const { stdout } = await shell(`${tsc} program.ts && node program.js ${server.grpc}`, { cwd });
    expect(stdout).to.match(/^admin true\n.*node_modules\/gatehouse\/proto\/gatehouse\/v1\/access.proto\n$/);
  }

  it('works when installed from npm pack', async () => {
    const folder = scratchFolder();
    await shell(`npm pack --pack-destination ${folder}`);
    await expectToWork(join(folder, readdirSync(folder)[0]));
  });

  it('works when installed from a git URL', async () => {
    await expectToWork(`git+file://${await freshClone()}`);
  });
});
