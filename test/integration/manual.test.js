import { mkdirSync, renameSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { RPCS, SERVICES } from '../../dist/src/api/rpcs.js';
import { describeServer, expectDead } from '../support/api.js';
import { runCleanUps } from '../support/cleanup.js';
import { ADMIN_PASSWORD, eventually, MAIN, ROOT, scratchFile, scratchFolder } from '../support/process.js';
import { background, blocksOf, freshClone, shell } from '../support/tools.js';

function withCli({ server }, blocks, cwd) {
  const bin = scratchFolder();
  symlinkSync(MAIN, join(bin, 'gatehouse'));
  const env = {
    PASSWORD: ADMIN_PASSWORD,
    XDG_CONFIG_HOME: scratchFolder(),
    GATEHOUSE_ADDRESS: server.grpc,
  };
  return shell(`PATH=${bin}:$PATH\n${blocks.join('\n')}`, { cwd, env });
}

describe('the README', () => {
  after(runCleanUps);

  it('runs as printed in a fresh clone, and the data is still there after a restart', async function () {
    this.timeout(900_000);
    const cwd = await freshClone();
    const [start, ...steps] = blocksOf('README.md', 'sh');
    const first = await background(start, /Password +(\S+)\nLog in with:\n +(.*)\n/, { cwd });
    const [, PASSWORD, pasted] = first.match;
    expect(JSON.parse((await shell(pasted)).stdout).username).to.equal('admin');
    const { stdout } = await shell(steps.join('\n'), { cwd, env: { PASSWORD } });
    expect(stdout)
      .to.include(blocksOf('README.md', 'json')[0].trim())
      .and.include('"allowed": true,\n  "username": "deploy"');

    await first.stop();
    await background('npm start', /is ready/, { cwd });
    const token = JSON.parse((await shell(pasted)).stdout).name;
    const users = JSON.parse(
      (await shell(`curl -s -H "x-auth-token: ${token}" http://127.0.0.1:3000/api/v1.1/users`)).stdout,
    );
    expect(users.map(({ name }) => name)).to.deep.equal(['admin', 'ci', 'deploy']);
  });
});

describe('the tutorial', () => {
  after(runCleanUps);

  it('runs as printed in a fresh clone', async function () {
    this.timeout(900_000);
    const [cwd, page] = [join(scratchFolder(), 'gatehouse'), 'docs/tutorial.md'];
    renameSync(await freshClone(), cwd);
    const [start, project, login, ...steps] = blocksOf(page, 'sh');
    const [, PASSWORD] = (await background(start, /Password +(\S+)\n/, { cwd })).match;
    const byHand = `trap 'kill $(jobs -p) 2>/dev/null || true' EXIT
      echo "$PASSWORD" | ${login}
      cp ${scratchFile('notes.mjs', blocksOf(page, 'js')[0])} notes.mjs`;
    const { stdout } = await shell([project, byHand, ...steps].join('\n'), {
      cwd,
      env: { PASSWORD, XDG_CONFIG_HOME: scratchFolder() },
    });
    for (const shown of blocksOf(page, 'text')) expect(stdout).to.include(shown);
  });
});

describeServer('the recipes', {}, (api) => {
  it('run as printed', async () => {
    const [cwd, page] = [scratchFolder(), 'docs/recipes.md'];
    writeFileSync(join(cwd, 'teams.yaml'), blocksOf(page, 'yaml')[0]);
    symlinkSync(api.server.store, join(cwd, '.gatehouse'));
    const { stdout } = await withCli(
      api,
      ['echo "$PASSWORD" | gatehouse login admin', ...blocksOf(page, 'sh'), 'echo "key: $KEY"'],
      cwd,
    );
    expect(stdout).to.include('allowed: release_job has role deployer');
    await expectDead(api.as(/^key: (.+)$/m.exec(stdout)[1]));
    expect((await api.admin.getUser({ name: 'web_lead' })).disabled).to.equal(true);
  });
});

describeServer("the manual's commands", {}, (api) => {
  const onThisServer = (blocks) => blocks.join('\n').replaceAll('127.0.0.1:50051', api.server.grpc);

  it('work with the real grpcurl, which lists, describes and calls every service', async () => {
    const { stdout } = await shell(onThisServer(blocksOf('docs/grpcurl.md', 'sh')), {
      env: { PASSWORD: ADMIN_PASSWORD },
    });
    for (const text of [
      '"status": "SERVING"',
      'optional string token = 5',
      '"allowed": true',
      '"realName": "Build bot"',
      '"action": "member.set"',
      'NOT_FOUND',
    ]) {
      expect(stdout).to.include(text);
    }
    const described = (await shell(`grpcurl -plaintext ${api.server.grpc} describe`)).stdout;
    for (const { name } of RPCS) expect(described).to.include(`rpc ${name} (`);
    expect(described).to.include('// Decides one question.');
    const called = await eventually(() =>
      RPCS.filter(({ name }) => api.server.logs().some(({ rpc }) => rpc === name)).map(
        ({ service }) => service,
      ),
    );
    // Checks are not logged; their answer was looked for above.
    expect([...called, 'AccessService']).to.include.members(Object.keys(SERVICES));
  });

  it('work with the CLI', async () => {
    const { stdout } = await withCli(api, blocksOf('docs/cli.md', 'sh'));
    for (const shown of blocksOf('docs/cli.md', 'text')) expect(stdout).to.include(shown);
  });

  it('work with AuthZEN', async () => {
    await api.admin.createUser({ user: { name: 'author', email: 'a@example.com', roles: { ops: 'user' } } });
    const [command] = blocksOf('docs/authzen.md', 'sh');
    const { stdout } = await shell(command.replace('http://127.0.0.1:3000', api.server.url), {
      env: { TOKEN: (await api.user()).secret },
    });
    expect(`${stdout}\n`).to.equal(blocksOf('docs/authzen.md', 'json')[0]);
  });

  it('ask for a password on a terminal without showing it', async () => {
    const home = scratchFolder();
    const tmux = async (command) => (await shell(`tmux -S ${home}/socket ${command}`)).stdout;
    const login = `XDG_CONFIG_HOME=${home} node ${MAIN} login admin --address ${api.server.grpc}`;
    await tmux(`new-session -d -x 200 '${login}; sleep 60'`);
    try {
      await eventually(async () => expect(await tmux('capture-pane -p')).to.include('The password:'));
      await tmux(`send-keys '${ADMIN_PASSWORD}' Enter`);
      await eventually(async () => expect(await tmux('capture-pane -p')).to.include('Logged in'));
      expect(await tmux('capture-pane -p')).not.to.include(ADMIN_PASSWORD);
    } finally {
      await tmux('kill-server');
    }
  });

  it('compile and run with the client library', async () => {
    // Inside the package, so that "gatehouse/client" resolves.
    const cwd = join(ROOT, '.cache/manual');
    mkdirSync(cwd, { recursive: true });
    writeFileSync(join(cwd, 'client.ts'), onThisServer(blocksOf('docs/client.md', 'ts').slice(0, 1)));
    writeFileSync(join(cwd, 'guards.ts'), blocksOf('docs/client.md', 'ts')[1]);
    writeFileSync(join(cwd, 'filters.ts'), onThisServer(blocksOf('docs/client.md', 'ts').slice(2)));
    writeFileSync(join(cwd, 'local.ts'), onThisServer(blocksOf('docs/local.md', 'ts')));
    await shell(
      'npx tsc --ignoreConfig --strict --skipLibCheck --module nodenext --target es2023 --types node client.ts guards.ts filters.ts local.ts',
      { cwd },
    );
    const [backend, user] = [await api.user(), await api.user({ ops: 'user' })];
    const { stdout } = await shell(
      `for name in client filters local; do node $name.js ${user.secret}; done`,
      {
        cwd,
        env: { GATEHOUSE_TOKEN: backend.secret },
      },
    );
    expect(stdout).to.include(`true ${user.name} has role user in "ops"`).and.include('USER_NOT_FOUND');
    expect(stdout).to.include('$elemMatch').and.include('<@ $1').and.include('in "ops" 1');
  });
});
