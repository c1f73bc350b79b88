import { promisify } from 'node:util';
import { Client, credentials, Server, ServerCredentials, ServerInterceptingCall } from '@grpc/grpc-js';
import { expect } from 'chai';
import { keepStreamTableYoung } from '../../dist/src/transports/grpc/stream-table.js';
import { cleanUp, runCleanUps } from '../support/cleanup.js';

const PATH = '/test.Echo/Echo';

function tableOf({ stream: { session } }) {
  return session[Object.getOwnPropertySymbols(session).find((key) => key.description === 'state')].streams;
}

describe("a connection's table of streams", () => {
  afterEach(runCleanUps);

  it('is renewed, and a call from before that is still answered during a shutdown', async () => {
    const tables = new Set();
    const interceptor = (_method, call) => {
      keepStreamTableYoung(call);
      tables.add(tableOf(call));
      return new ServerInterceptingCall(call);
    };
    let release;
    const handler = ({ request }, respond) =>
      request === 'held' ? (release = () => respond(null, request)) : respond(null, request);
    const server = new Server({ interceptors: [interceptor] });
    cleanUp(() => server.forceShutdown());
    server.register(PATH, handler, Buffer.from, String, 'unary');
    const port = await promisify(server.bindAsync).call(
      server,
      '127.0.0.1:0',
      ServerCredentials.createInsecure(),
    );
    const client = new Client(`127.0.0.1:${port}`, credentials.createInsecure());
    cleanUp(() => client.close());
    const echo = (text) => promisify(client.makeUnaryRequest).call(client, PATH, Buffer.from, String, text);

    const held = echo('held');
    const texts = Array.from({ length: 600 }, (_, i) => `call ${i}`);
    expect(await Promise.all(texts.map(echo))).to.deep.equal(texts);
    expect(tables.size).to.be.within(3, 4);

    const stopped = promisify(server.tryShutdown).call(server);
    release();
    expect(await held).to.equal('held');
    await stopped;
  });

  it('is left alone where it cannot be found', () => {
    const holding = (streams) => ({ stream: { session: { [Symbol('state')]: Object.freeze({ streams }) } } });
    const calls = [{}, { stream: {} }, holding([]), holding(new Map())];
    for (const call of calls) {
      expect(() => Array.from({ length: 300 }, () => keepStreamTableYoung(call))).not.to.throw();
    }
  });
});
