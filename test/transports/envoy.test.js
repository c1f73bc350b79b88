import { BinaryWriter, WireType } from '@bufbuild/protobuf/wire';
import { Client, credentials } from '@grpc/grpc-js';
import { expect } from 'chai';
import { describeServer } from '../support/api.js';
import { cleanUp } from '../support/cleanup.js';

const field = (number, ...parts) =>
  new BinaryWriter()
    .tag(number, WireType.LengthDelimited)
    .bytes(Buffer.concat(parts.map((part) => Buffer.from(part))))
    .finish();
const pair = (number, key, value) => field(number, field(1, key), field(2, value));
const rule = (key, value) => pair(10, key, value);
const http = (...parts) => field(4, field(2, ...parts));

// test/integration/proxies.test.js has what a real Envoy sends.
describeServer("Envoy's call, from anyone who reaches the port", {}, (api) => {
  function ask(...attributes) {
    const [client, same] = [new Client(api.server.grpc, credentials.createInsecure()), (bytes) => bytes];
    cleanUp(() => client.close());
    return new Promise((resolve, reject) =>
      client.makeUnaryRequest(
        '/envoy.service.auth.v3.Authorization/Check',
        same,
        same,
        Buffer.from(field(1, ...attributes)),
        (error, answer) => (error ? reject(error) : resolve(answer.toString())),
      ),
    );
  }

  it('takes spaces around the commas of a rule, however many', async () => {
    const { name, secret } = await api.user({ ops: 'reader', dev: 'reader' });
    const owners = rule('owners', `ops ,${' '.repeat(100_000)}dev`);
    const answer = await ask(rule('action', 'read'), owners, http(pair(3, 'x-auth-token', secret)));
    expect(answer).to.include('x-gatehouse-user').and.include(name);
  });

  it('is denied and logged if it has no rule, or is malformed', async () => {
    for (const [attributes, reason] of [
      [http(), 'CHECK_DENIED'],
      [Buffer.from([0x22, 0x7f]), 'MALFORMED_REQUEST'],
    ]) {
      expect(await ask(attributes)).to.include(reason);
      expect(api.server.logs().at(-1)).to.include({ rpc: 'Check', reason });
    }
  });

  it('is denied past its limits', async () => {
    for (const excess of [
      rule('owners', ' '.repeat(200_000)),
      http(pair(3, 'cookie', 'a'.repeat(200_000))),
      http(field(4, '/'.repeat(200_000))),
      Buffer.alloc(2_000_000, field(10)),
      http(Buffer.alloc(2_000_000, field(3))),
    ])
      expect(await ask(rule('action', 'read'), excess)).to.include('LIMIT_EXCEEDED');
  });
});
