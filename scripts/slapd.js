// Runs OpenLDAP's slapd on loopback, with a configuration and data of its own, for tests and the benchmark.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { Client } from 'ldapts';
import { freePort } from './mongod.js';

export const BASE = 'dc=example,dc=org';
export const [PEOPLE, GROUPS, SERVICE] = ['ou=people', 'ou=groups', 'cn=gatehouse'].map(
  (part) => `${part},${BASE}`,
);
export const DIRECTORY_PASSWORD = 'a directory password';

const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin` };

export const personEntry = (uid, more) => [
  `uid=${uid},${PEOPLE}`,
  {
    objectClass: ['inetOrgPerson', 'extensibleObject'],
    uid,
    cn: `Person ${uid}`,
    sn: uid,
    mail: `${uid}@example.org`,
    userPassword: DIRECTORY_PASSWORD,
    ...more,
  },
];

export const groupEntry = (cn, member) => [`cn=${cn},${GROUPS}`, { objectClass: 'groupOfNames', cn, member }];

const toLdif = ([dn, attributes]) =>
  Object.entries({ dn, ...attributes })
    .flatMap(([name, values]) =>
      [values].flat().map((value) => `${name}:: ${Buffer.from(value).toString('base64')}\n`),
    )
    .join('');

/**
 * Like Active Directory, it gives no more than 1,000 entries without paging, and takes an empty password for an
 * anonymous bind. With `tls` it has a second port for ldaps.
 */
export async function startSlapd(folder, entries, tls) {
  mkdirSync(join(folder, 'data'), { recursive: true });
  const [config, port, securePort] = [join(folder, 'slapd.conf'), await freePort(), await freePort()];
  writeFileSync(
    config,
    [
      ...['core', 'cosine', 'inetorgperson', 'nis'].map((name) => `include /etc/ldap/schema/${name}.schema`),
      "attributetype ( 1.2.840.113556.1.4.8 NAME 'userAccountControl' EQUALITY integerMatch SYNTAX 1.3.6.1.4.1.1466.115.121.1.27 )",
      ...['modulepath /usr/lib/ldap', 'moduleload back_mdb', `pidfile ${folder}/pid`, 'allow bind_anon_dn'],
      'sizelimit size.soft=1000 size.hard=1000 size.prtotal=unlimited',
      ...(tls ? [`TLSCertificateFile ${tls.cert}`, `TLSCertificateKeyFile ${tls.key}`] : []),
      ...['database mdb', `suffix ${BASE}`, `directory ${folder}/data`, 'maxsize 1073741824', 'dbnosync'],
      ...[`rootdn cn=root,${BASE}`, 'rootpw root', 'index objectClass,uid,member,uniqueMember,memberUid eq'],
      ...['access to attrs=userPassword by * auth', 'access to * by users read'],
      '',
    ].join('\n'),
  );
  const frame = [
    [BASE, { objectClass: ['dcObject', 'organization'], dc: 'example', o: 'Example' }],
    [PEOPLE, { objectClass: 'organizationalUnit', ou: 'people' }],
    [GROUPS, { objectClass: 'organizationalUnit', ou: 'groups' }],
    [SERVICE, { objectClass: 'person', cn: 'gatehouse', sn: 'gatehouse', userPassword: DIRECTORY_PASSWORD }],
  ];
  execFileSync('slapadd', ['-q', '-f', config], {
    env,
    input: [...frame, ...entries].map(toLdif).join('\n'),
  });

  let child;
  const slapd = {
    url: `ldap://127.0.0.1:${port}`,
    secureUrl: `ldaps://127.0.0.1:${securePort}`,
    signal: (name) => child.kill(name),
    async start() {
      child = spawn(
        'slapd',
        ['-d', '0', '-f', config, '-h', tls ? `${slapd.url} ${slapd.secureUrl}` : slapd.url],
        { env, stdio: 'inherit' },
      );
      while (!(await answers(port))) {
        if (child.exitCode !== null) throw new Error('slapd did not start.');
        await setTimeout(25);
      }
    },
    async stop() {
      if (child.kill('SIGKILL')) await once(child, 'exit');
    },
    /** Changes the directory as its administrator. */
    async edit(work) {
      const client = new Client({ url: slapd.url });
      await client.bind(`cn=root,${BASE}`, 'root');
      await work(client).finally(() => client.unbind());
    },
  };
  await slapd.start();
  return slapd;
}

function answers(port) {
  const socket = connect(port, '127.0.0.1');
  return once(socket, 'connect')
    .then(
      () => true,
      () => false,
    )
    .finally(() => socket.destroy());
}
