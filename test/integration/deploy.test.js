import { chmodSync, cpSync, mkdirSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { expect } from 'chai';
import { parse } from 'yaml';
import { SETTING_NAMES, variableOf } from '../../dist/src/model/settings.js';
import { program } from '../../scripts/programs.js';
import { startApi } from '../support/api.js';
import { runCleanUps } from '../support/cleanup.js';
import { ROOT, run, scratchFile, scratchFolder } from '../support/process.js';
import { request } from '../support/rest.js';
import { background, shell } from '../support/tools.js';

const read = (file) => readFileSync(join(ROOT, file), 'utf8');
const quoted = (words) => words.map((word) => `'${word.replaceAll("'", "'\\''")}'`).join(' ');

/** Carries out a Dockerfile's steps in a folder that stands for the image's root, with Node 22. */
async function replay(dockerfile, root) {
  const image = { env: {} };
  const isRoot = process.getuid() === 0;
  const inside = (text) => text.replace(/(?<=^|[\s=])\/(?=app|build|data|usr)/g, `${root}/`);
  mkdirSync(join(root, 'usr/local/bin'), { recursive: true });
  const node = program('node 22');
  cpSync(node, join(root, 'usr/local/bin/node'));
  cpSync(join(node, '../../lib'), join(root, 'usr/local/lib'), { recursive: true, verbatimSymlinks: true });
  const PATH = `${root}/usr/local/bin:${process.env.PATH}`;
  const steps = {
    FROM: (base) => expect(base).to.match(/^node:22-/),
    WORKDIR: (folder) => mkdirSync((image.cwd = inside(folder)), { recursive: true }),
    COPY(text) {
      const [from, to] = inside(text).split(' ').slice(-2);
      const context = read('.dockerignore').match(/(?<=^!).*/gm);
      if (from === '.')
        for (const name of context)
          cpSync(join(ROOT, name), resolve(image.cwd, to, name), { recursive: true });
      else cpSync(from, resolve(image.cwd, to), { recursive: true, verbatimSymlinks: true });
    },
    RUN: (script) =>
      shell(inside(isRoot ? script : script.replace(/chown [^&]*&&/, '')), { cwd: image.cwd, env: { PATH } }),
    // What the image opens to its network stays on loopback here.
    ENV: (pairs) =>
      Object.assign(
        image.env,
        Object.fromEntries(
          inside(pairs)
            .replaceAll('0.0.0.0', '127.0.0.1')
            .split(' ')
            .map((pair) => pair.split('=')),
        ),
      ),
    USER: (user) => (image.uid = Number(user.split(':')[0])),
    HEALTHCHECK: (text) => (image.health = JSON.parse(text.split(' CMD ')[1])),
    ENTRYPOINT: (words) => (image.entry = JSON.parse(words)),
    CMD: (words) => (image.command = JSON.parse(words)),
    VOLUME() {},
    EXPOSE() {},
  };
  for (const [, step, text] of dockerfile.matchAll(/^([A-Z]+) (.*)$/gm)) await steps[step](text);
  const asUser = isRoot ? ['setpriv', `--reuid=${image.uid}`, `--regid=${image.uid}`, '--clear-groups'] : [];
  return { ...image, asUser, options: { cwd: image.cwd, env: { ...image.env, PATH } } };
}

describe('the files for deployment', function () {
  this.timeout(900_000);
  after(runCleanUps);

  it("the Dockerfile's steps give a server that is not root, and a health check that can fail", async () => {
    const root = scratchFolder();
    chmodSync(root, 0o755);
    const { uid, asUser, entry, command, health, options } = await replay(read('Dockerfile'), root);
    expect(uid).to.be.above(0);
    const healthy = async () => (await run(health[0], health.slice(1), options)).code === 0;
    expect(await healthy()).to.equal(false);
    const server = await background(`exec ${quoted([...asUser, ...entry, ...command])}`, /Password/, options);
    expect(await healthy()).to.equal(true);
    expect((await request({ url: 'http://127.0.0.1:3000' }, 'GET', '/console/main.js')).status).to.equal(200);
    expect((await shell(`${quoted(asUser)} gatehouse export`, options)).stdout).to.include('"name":"admin"');
    await server.stop();
  });

  it('the compose file and the unit pass their validators, and name only settings that exist', async () => {
    const { services } = parse((await shell('docker-compose -f deploy/compose.yaml config')).stdout);
    expect(services.gatehouse.environment).to.include({ GATEHOUSE_STRICT: 'true' });
    expect((await shell('systemd-analyze verify --man=no deploy/gatehouse.service')).stderr).to.equal('');
    for (const file of ['Dockerfile', 'deploy/compose.yaml', 'deploy/gatehouse.service']) {
      expect(SETTING_NAMES.map(variableOf)).to.include.members(read(file).match(/GATEHOUSE_\w+/g));
      expect(read(file)).to.match(/GATEHOUSE_STRICT(=|: ')true/);
    }
  });

  it('the alert rules use metrics that the server has, and fire', async () => {
    const { text } = await request((await startApi()).server, 'GET', '/metrics');
    for (const name of read('deploy/alerts.yaml').match(/gatehouse_\w+/g))
      expect(text).to.include(`# TYPE ${name.replace(/_bucket$/, '')} `);
    const syncs = (source, result, values) => ({
      series: `gatehouse_source_syncs_total{source="${source}",result="${result}"}`,
      values,
    });
    const test = {
      interval: '1m',
      input_series: [
        { series: 'gatehouse_store_up{instance="a"}', values: '0x60' },
        { series: 'gatehouse_store_up{instance="b"}', values: '1x60' },
        ...[
          syncs('stuck', 'refused', '0+1x60'),
          syncs('flaky', 'failed', '0+1x60'),
          syncs('flaky', 'ok', '0+1x60'),
        ],
      ],
      promql_expr_test: [
        {
          expr: 'count by (alertname, instance, source) (ALERTS{alertstate="firing"})',
          eval_time: '50m',
          exp_samples: [
            'alertname="GatehouseStoreDown",instance="a"',
            'alertname="GatehouseSyncStuck",source="stuck"',
          ].map((labels) => ({ labels: `{${labels}}`, value: 1 })),
        },
      ],
    };
    const tests = scratchFile(
      'tests.yaml',
      JSON.stringify({ rule_files: [join(ROOT, 'deploy/alerts.yaml')], tests: [test] }),
    );
    await shell(`promtool check rules deploy/alerts.yaml && promtool test rules ${tests}`);
  });
});
