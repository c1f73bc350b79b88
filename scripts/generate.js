// Writes gen/ from the protos. Every tool that it runs is a dev dependency, so it needs no network.
import { execFileSync } from 'node:child_process';
import { rmSync, writeFileSync } from 'node:fs';

const BUF = 'node_modules/@bufbuild/buf/bin/buf';

execFileSync(process.execPath, [BUF, 'generate'], { stdio: 'inherit' });
// ts-proto writes every imported file. Nothing imports these: options are read from the descriptors.
for (const unused of ['google/api', 'google/protobuf/descriptor.ts', 'gatehouse/v1/options.ts']) {
  rmSync(`gen/${unused}`, { recursive: true });
}

// A descriptor set may hold several files one after another. Health is among them so that reflection lists it.
const describe = (...args) =>
  execFileSync(process.execPath, [BUF, 'build', ...args, '--as-file-descriptor-set', '--output', '-']);
const health = describe(
  '--config',
  '{"version":"v2","modules":[{"path":"node_modules/grpc-health-check/proto"}]}',
);
writeFileSync('gen/descriptors.binpb', Buffer.concat([describe('proto'), health]));
