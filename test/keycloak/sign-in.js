// "npm run test:keycloak". It fetches Keycloak with Maven, and needs Java 17 or later and Chromium.
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { freePort } from '../../scripts/mongod.js';
import { describeServer, PASSWORD } from '../support/api.js';
import { launchChromium } from '../support/chromium.js';
import { ROOT, scratchFolder } from '../support/process.js';
import { CLIENT_SECRET, itSignsIn, withProvider } from '../support/provider.js';
import { background, shell } from '../support/tools.js';

const VERSION = '26.7.3';
const ARCHIVE = join(ROOT, `.cache/keycloak-quarkus-dist-${VERSION}.tar.gz`);

async function startKeycloak(redirect) {
  if (!existsSync(ARCHIVE))
    await shell(
      `mvn -q dependency:copy -Dartifact=org.keycloak:keycloak-quarkus-dist:${VERSION}:tar.gz -DoutputDirectory=${ROOT}.cache`,
    );
  const [cwd, port] = [scratchFolder(), await freePort()];
  await shell(`tar -xzf ${ARCHIVE} --strip-components=1`, { cwd });
  const user = (username, groups) => ({
    ...{
      username,
      groups,
      enabled: true,
      email: `${username}@example.org`,
      emailVerified: true,
      firstName: 'Test',
      lastName: 'User',
    },
    credentials: [{ type: 'password', value: PASSWORD }],
  });
  const groupsClaim = {
    name: 'groups',
    protocol: 'openid-connect',
    protocolMapper: 'oidc-group-membership-mapper',
    config: { 'claim.name': 'groups', 'full.path': 'false', 'id.token.claim': 'true' },
  };
  const realm = {
    ...{
      realm: 'staff',
      enabled: true,
      groups: [{ name: 'ops-admins' }],
      users: [user('ops.lead', ['ops-admins']), user('visitor', [])],
    },
    clients: [
      {
        clientId: 'gatehouse',
        secret: CLIENT_SECRET,
        redirectUris: [redirect],
        attributes: { 'pkce.code.challenge.method': 'S256' },
        protocolMappers: [groupsClaim],
      },
    ],
  };
  mkdirSync(join(cwd, 'data/import'), { recursive: true });
  writeFileSync(join(cwd, 'data/import/staff-realm.json'), JSON.stringify(realm));
  await background(
    `exec bin/kc.sh start-dev --import-realm --http-host 127.0.0.1 --http-port ${port}`,
    /Listening on/,
    { cwd },
  );
  return `http://127.0.0.1:${port}/realms/staff`;
}

const scene = {};

describeServer(
  `Keycloak ${VERSION}`,
  async () => (scene.settings = await withProvider(startKeycloak, { timeout: '30s' })),
  (api) => {
    before(async () => {
      scene.browser = await launchChromium();
      await api.group('', { name: 'ops' });
    });

    itSignsIn(api, scene, async (page, name) => {
      await page.fill('#username', name);
      await page.fill('#password', PASSWORD);
      await page.click('#kc-login');
    });
  },
);
