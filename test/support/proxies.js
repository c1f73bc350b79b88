import { writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { expect } from 'chai';
import { freePort } from '../../scripts/mongod.js';
import { program } from '../../scripts/programs.js';
import { eventually, scratchFolder } from './process.js';
import { request } from './rest.js';
import { listening } from './sources.js';
import { background, blocksOf } from './tools.js';

/** An application that says who it was told its visitor is. `seen` has the headers of each request. */
export async function startApp() {
  const seen = [];
  const port = await listening(
    createServer(({ headers }, response) => {
      seen.push(headers);
      response.setHeader('content-type', 'text/html').end(`Hello ${headers['x-gatehouse-user'] || 'nobody'}`);
    }),
  );
  return { port, seen };
}

/** A recipe of the manual, with our ports in place of its own. */
export function recipe(language, index, server, appPort) {
  const ports = { 3000: new URL(server.url).port, 50051: server.grpc.split(':')[1], 8080: appPort };
  return blocksOf('docs/proxies.md', language)[index].replace(
    /\b(3000|50051|8080)\b/g,
    (port) => ports[port],
  );
}

async function run(port, file, config, command, ready) {
  const cwd = scratchFolder();
  writeFileSync(join(cwd, file), config.replaceAll('FOLDER', cwd));
  await background(`exec ${command}`, ready, { cwd, env: { HOME: cwd } });
  return { url: `http://127.0.0.1:${port}` };
}

export function startNginx(port, servers) {
  const paths = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi']
    .map((name) => `${name}_temp_path FOLDER/${name};`)
    .join(' ');
  const config = `daemon off; pid FOLDER/pid; error_log stderr notice; events {}\nhttp { access_log off; ${paths} ${servers} }`;
  return run(port, 'nginx.conf', config, 'nginx -e stderr -c $PWD/nginx.conf', /start worker process/);
}

const startCaddy = (caddy, port, ...to) =>
  run(
    port,
    'Caddyfile',
    `{\nadmin off\nauto_https off\n}\n:${port} {\nbind 127.0.0.1\n${recipe('caddy', 0, ...to)}}\n`,
    `${caddy} run --config Caddyfile`,
    /serving initial configuration/,
  );

/** Each starts a real proxy with the manual's recipe. For Envoy, `edit` may change that first. */
const STARTERS = {
  nginx: (port, ...to) =>
    startNginx(port, `server { listen 127.0.0.1:${port}; ${recipe('nginx', 0, ...to)} }`),
  Traefik: (port, ...to) =>
    run(
      port,
      'dynamic.yaml',
      recipe('yaml', 0, ...to),
      `${program('traefik 3.7')} --global.checkNewVersion=false --global.sendAnonymousUsage=false --log.level=INFO --entryPoints.web.address=127.0.0.1:${port} --providers.file.filename=dynamic.yaml`,
      /Starting provider/,
    ),
  'Caddy 2.6': (...how) => startCaddy('caddy', ...how),
  'Caddy 2.11': (...how) => startCaddy(program('caddy 2.11'), ...how),
  Envoy: (port, server, appPort, edit = (text) => text) =>
    run(
      port,
      'envoy.yaml',
      edit(recipe('yaml', 1, server, appPort).replace('port_value: 8000', `port_value: ${port}`)),
      'envoy --config-path envoy.yaml --concurrency 1 --disable-hot-restart',
      /starting workers/,
    ),
};

export const PROXIES = Object.keys(STARTERS);

export async function startProxy(name, server, appPort, edit) {
  const proxy = await STARTERS[name](await freePort(), server, appPort, edit);
  await eventually(async () => expect((await request(proxy, 'GET', '/')).status).to.be.oneOf([401, 403]));
  return proxy;
}
