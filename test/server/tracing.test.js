import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { Server, ServerCredentials } from '@grpc/grpc-js';
import { expect } from 'chai';
import { Api, PASSWORD, refused } from '../support/api.js';
import { cleanUp, runCleanUps } from '../support/cleanup.js';
import { ADMIN_PASSWORD, gatehouse, newStore, ROOT, run, spawnServer } from '../support/process.js';
import { listening } from '../support/sources.js';

const TRACE = '0af7651916cd43dd8448eb211c80319c';
const traceparent = `00-${TRACE}-b7ad6b7169203331-01`;

/** Takes OTLP over HTTP, or over gRPC. */
async function startCollector(protocol) {
  const bodies = [];
  const same = (bytes) => bytes;
  if (protocol !== 'grpc') {
    const port = await listening(
      createServer(async (request, response) => (bodies.push(await buffer(request)), response.end())),
    );
    return {
      bodies,
      env: { OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${port}`, OTEL_EXPORTER_OTLP_PROTOCOL: protocol },
    };
  }
  const server = new Server();
  server.register(
    '/opentelemetry.proto.collector.trace.v1.TraceService/Export',
    (call, respond) => (bodies.push(call.request), respond(null, Buffer.alloc(0))),
    same,
    same,
    'unary',
  );
  const port = await new Promise((resolve) =>
    server.bindAsync('127.0.0.1:0', ServerCredentials.createInsecure(), (_error, bound) => resolve(bound)),
  );
  cleanUp(() => server.forceShutdown());
  return {
    bodies,
    env: { OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${port}`, OTEL_EXPORTER_OTLP_PROTOCOL: protocol },
  };
}

const spansIn = (bodies) =>
  bodies.flatMap((body) =>
    JSON.parse(body).resourceSpans.flatMap(({ scopeSpans }) => scopeSpans.flatMap(({ spans }) => spans)),
  );

/** A backend that is traced itself. */
const BACKEND = `
import { AsyncLocalStorage } from 'node:async_hooks';
import { context, propagation, ROOT_CONTEXT, trace } from '@opentelemetry/api';
import { W3CTraceContextPropagator } from '@opentelemetry/core';
import { OTLPTraceExporter } from '@opentelemetry/exporter-trace-otlp-http';
import { BasicTracerProvider, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-base';
import { connect } from 'gatehouse/client';

const [provider, storage] = [new BasicTracerProvider({ spanProcessors: [new SimpleSpanProcessor(new OTLPTraceExporter())] }), new AsyncLocalStorage()];
trace.setGlobalTracerProvider(provider);
context.setGlobalContextManager({ active: () => storage.getStore() ?? ROOT_CONTEXT, with: (value, work, self, ...args) => storage.run(value, () => work.apply(self, args)) });
propagation.setGlobalPropagator(new W3CTraceContextPropagator());
const client = connect({ address: process.argv[1], credentials: { token: process.argv[2] } });
await trace.getTracer('backend').startActiveSpan('save a note', (span) => client.check({ token: process.argv[3], action: 'write', owners: ['ops'] }).finally(() => span.end()));
client.close();
await provider.shutdown();
`;

describe('tracing', () => {
  after(runCleanUps);

  it("continues a caller's trace through the client library, the call and the store, with no secret in a span", async () => {
    const { bodies, env } = await startCollector('http/json');
    const api = await new Api(
      await spawnServer({}, { env: { ...env, OTEL_SERVICE_NAME: 'auth' } }),
    ).withAdmin();
    const user = await api.user({ ops: 'user' });
    const backend = await run(
      process.execPath,
      ['--input-type=module', '-e', BACKEND, api.server.grpc, api.admin.secret, user.secret],
      { env, cwd: ROOT },
    );
    expect(backend.code, backend.stderr).to.equal(0);
    const traced = api.as({ 'x-auth-token': api.admin.secret, traceparent });
    await traced.updateUser({ name: user.name, user: { pw: PASSWORD } });
    await traced.deleteToken({ username: user.name, name: user.secret });
    await refused(traced.getUser({ name: user.secret }), 'USER_NOT_FOUND');
    await api.server.stop();

    const spans = spansIn(bodies);
    const below = (parent) =>
      spans.filter(
        ({ parentSpanId, traceId }) => parentSpanId === parent.spanId && traceId === parent.traceId,
      );
    const [client] = below(spans.find(({ name }) => name === 'save a note'));
    const [call] = below(client);
    expect([client.name, call.name]).to.deep.equal(Array(2).fill('gatehouse.v1.AccessService/Check'));
    expect(call.attributes).to.deep.include({ key: 'gatehouse.allowed', value: { boolValue: true } });
    expect(below(call).map(({ name }) => name)).to.include('store select tokens');
    const update = spans.find(({ name }) => name.endsWith('UpdateUser'));
    expect([update.traceId, below(update).some(({ name }) => name === 'store change')]).to.deep.equal([
      TRACE,
      true,
    ]);
    expect(api.server.logs().find(({ rpc }) => rpc === 'UpdateUser')).to.include({
      trace_id: TRACE,
      span_id: update.spanId,
    });
    const sent = bodies.join();
    expect(sent).to.include('"auth"').and.include('USER_NOT_FOUND');
    for (const secret of ['gate_', PASSWORD, ADMIN_PASSWORD]) expect(sent.includes(secret)).to.equal(false);
  });

  it('speaks protobuf by default, and gRPC, and sends nothing when it is switched off', async () => {
    for (const [protocol, more, sends] of [
      ['', {}, true],
      ['grpc', {}, true],
      ['', { OTEL_SDK_DISABLED: 'true' }, false],
      ['', { OTEL_TRACES_SAMPLER: 'always_off' }, false],
    ]) {
      const { bodies, env } = await startCollector(protocol);
      const api = new Api(await spawnServer({}, { env: { ...env, ...more } }), 'gRPC');
      await api.as({ traceparent }).getInfo();
      await api.server.stop();
      expect(
        Buffer.concat(bodies).includes(Buffer.from(TRACE, 'hex')),
        JSON.stringify([protocol, more]),
      ).to.equal(sends);
    }
  });

  it('stops the start at a protocol that it does not know', async () => {
    const { code, stderr } = await gatehouse(['serve', '--store', newStore()], {
      env: { OTEL_TRACES_EXPORTER: 'otlp', OTEL_EXPORTER_OTLP_PROTOCOL: 'udp' },
    });
    expect([code, stderr.includes('http/protobuf')], stderr).to.deep.equal([2, true]);
  });
});
