// Runs the suites on MongoDB: on MONGODB_URI if it is set, else on a replica set and on a standalone server.
// Arguments go to mocha.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { startMongo } from './mongod.js';

async function mocha(title, uri, ...files) {
  console.log(`\n${title}`);
  const args = [
    'node_modules/mocha/bin/mocha.js',
    ...(process.argv.length > 2 ? process.argv.slice(2) : files),
  ];
  const env = { ...process.env, TEST_MONGODB_URI: uri };
  const [code] = await once(spawn(process.execPath, args, { stdio: 'inherit', env }), 'exit');
  if (code !== 0) process.exitCode = 1;
}

if (process.env.MONGODB_URI)
  await mocha('The server at MONGODB_URI', process.env.MONGODB_URI, 'test/!(faults|integration)/*.test.js');
else {
  for (const [members, kind] of [
    [1, 'replica set'],
    [0, 'standalone'],
  ]) {
    const mongo = await startMongo({ members });
    await mocha(`MongoDB ${mongo.version}, ${kind}`, mongo.uri, 'test/!(faults|integration)/*.test.js').finally(() => mongo.stop());
  }
}
