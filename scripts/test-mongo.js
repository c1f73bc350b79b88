// Runs the suites that depend on the store on MongoDB: on MONGODB_URI if it is set, else on a replica set and
// on a standalone server. Arguments go to mocha, in place of those suites.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, statfsSync } from 'node:fs';
import { startMongo } from './mongod.js';

// Making a database takes dozens of flushes. What survives a crash is the business of test:faults.
if (existsSync('/dev/shm') && statfsSync('/dev/shm').bavail > 1e6) process.env.TMPDIR = '/dev/shm';

const SUITES = [
  ...['store', 'directory', 'transfer', 'services', 'policy'].map((folder) => `test/${folder}/*.test.js`),
  'test/credentials/!(throttle).test.js',
  'test/api/lists.test.js',
  'test/api/limits.test.js',
  'test/server/serve.test.js',
];

/** A store cannot tell the transports apart, so each run takes one. */
async function mocha(title, uri, transport) {
  console.log(`\n${title}`);
  const args = [
    'node_modules/mocha/bin/mocha.js',
    '--parallel',
    // The suites share two cores with mongod, and a test that restores two exports takes over a minute.
    '--timeout=240000',
    ...(process.argv.length > 2 ? process.argv.slice(2) : SUITES),
  ];
  const env = { ...process.env, TEST_MONGODB_URI: uri, TEST_TRANSPORT: transport };
  const [code] = await once(spawn(process.execPath, args, { stdio: 'inherit', env }), 'exit');
  if (code !== 0) process.exitCode = 1;
}

if (process.env.MONGODB_URI) await mocha('The server at MONGODB_URI', process.env.MONGODB_URI, 'gRPC');
else {
  for (const [major, members, kind, transport] of [
    [8, 1, 'replica set', 'gRPC'],
    [6, 0, 'standalone', 'REST'],
  ]) {
    const mongo = await startMongo({ members, major });
    await mocha(`MongoDB ${mongo.version}, ${kind}`, mongo.uri, transport).finally(() => mongo.stop());
  }
}
