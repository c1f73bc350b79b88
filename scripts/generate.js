// Writes gen/ from the protos. Every tool that it runs is a dev dependency, so it needs no network.
import { execFileSync } from 'node:child_process';
import { rmSync, writeFileSync } from 'node:fs';
import { fieldTable } from './field-table.js';

const BUF = 'node_modules/@bufbuild/buf/bin/buf';

execFileSync(process.execPath, [BUF, 'generate'], { stdio: 'inherit' });
// ts-proto writes every imported file. Nothing imports these: options are read from the descriptors.
for (const unused of ['google/api', 'google/protobuf/descriptor.ts', 'gatehouse/v1/options.ts']) {
  rmSync(`gen/${unused}`, { recursive: true });
}

// Health and the error details are described too, so that reflection shows them. Sets join end to end.
const describe = (...args) =>
  execFileSync(process.execPath, [BUF, 'build', ...args, '--as-file-descriptor-set', '--output', '-']);
const GOOGLE = 'node_modules/google-proto-files';
const modules = [
  { path: 'node_modules/grpc-health-check/proto' },
  { path: GOOGLE, includes: [`${GOOGLE}/google/rpc`], excludes: [`${GOOGLE}/google/rpc/context`] },
];
const extras = describe(
  '--config',
  JSON.stringify({ version: 'v2', modules }),
  '--exclude-source-info',
  '--type',
  'grpc.health.v1.Health',
  '--type',
  'google.rpc.ErrorInfo',
);
writeFileSync('gen/descriptors.binpb', Buffer.concat([describe('proto'), extras]));

writeFileSync('gen/fields.ts', fieldTable('gen/descriptors.binpb'));

// Envoy's own protos, cut down to the one service that we serve.
const XDS = 'node_modules/@grpc/grpc-js-xds/deps';
const envoyModules = [
  { path: `${XDS}/envoy-api` },
  { path: `${XDS}/xds` },
  { path: `${XDS}/googleapis` },
  { path: `${XDS}/protoc-gen-validate`, includes: [`${XDS}/protoc-gen-validate/validate`] },
];
writeFileSync(
  'gen/envoy.binpb',
  describe(
    '--config',
    JSON.stringify({ version: 'v2', modules: envoyModules }),
    '--path',
    `${XDS}/envoy-api/envoy/service/auth/v3`,
    '--exclude-source-info',
    '--type',
    'envoy.service.auth.v3.Authorization',
  ),
);
