// Builds SpiceDB, starts it in memory on loopback, and fills it with the data set.
import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { v1 } from '@authzed/authzed-node';
import { freePort } from '../scripts/mongod.js';
import { launch, pathOf } from './servers.js';

const MODULE = 'github.com/authzed/spicedb/cmd/spicedb@v1.56.2';
const BINARY = pathOf('../.cache/bin/spicedb');

const SCHEMA = `
definition user {}
definition group {
  relation parent: group
  relation user: user
  relation reader: user
  permission write = user + parent->write
}
definition object {
  relation owner: group
  permission write = owner.all(write)
}`;

function* relationsOf(data, checks) {
  for (let i = 0; i < data.groups; i++)
    if (i % 40) yield ['group', `g${i}`, 'parent', 'group', `g${data.parentOf(i)}`];
  for (let uid = 0; uid < data.users; uid++)
    for (const { group, role } of data.identityOf(uid).roles)
      yield ['group', group, role, 'user', `user${uid}`];
  for (const [token, owners] of new Map(checks.map((check) => [check.token, check.owners])))
    for (const owner of owners) yield ['object', token, 'owner', 'group', owner];
}

export async function startSpiceDb(data, checks) {
  if (!existsSync(BINARY))
    execFileSync('go', ['install', MODULE], { env: { ...process.env, GOBIN: pathOf('../.cache/bin') } });
  const [grpc, key] = [`127.0.0.1:${await freePort()}`, 'benchmark'];
  const quiet = [
    '--telemetry-endpoint=',
    '--skip-release-check',
    '--metrics-enabled=false',
    '--log-level=error',
    '--grpc-max-conn-age=1h',
  ];
  const server = launch([BINARY, 'serve', '--grpc-addr', grpc, '--grpc-preshared-key', key, ...quiet]);
  server.child.stdout.resume();
  const client = v1.NewClient(key, grpc, v1.ClientSecurity.INSECURE_PLAINTEXT_CREDENTIALS);
  for (let tries = 0; ; await setTimeout(200)) {
    const error = await client.promises.writeSchema({ schema: SCHEMA }).then(
      () => undefined,
      (failure) => failure,
    );
    if (!error) break;
    if (++tries > 150) throw error;
  }
  const updates = [...relationsOf(data, checks)].map(
    ([objectType, objectId, relation, subjectType, subjectId]) => ({
      operation: v1.RelationshipUpdate_Operation.TOUCH,
      relationship: {
        resource: { objectType, objectId },
        relation,
        subject: { object: { objectType: subjectType, objectId: subjectId } },
      },
    }),
  );
  while (updates.length > 0)
    await client.promises.writeRelationships(
      v1.WriteRelationshipsRequest.create({ updates: updates.splice(-1000) }),
    );
  client.close();
  // Its checks see a write only after its 5-second quantization interval.
  await setTimeout(6000);
  return { ...server, grpc, key };
}
