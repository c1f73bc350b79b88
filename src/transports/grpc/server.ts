import { createServer, type Socket } from 'node:net';
import type { TlsOptions } from 'node:tls';
import {
  type handleUnaryCall,
  logVerbosity,
  Metadata,
  Server,
  ServerCredentials,
  type ServerUnaryCall,
  setLogVerbosity,
} from '@grpc/grpc-js';
import { HealthImplementation } from 'grpc-health-check';
import { PACKAGE } from '../../api/descriptors.js';
import { encodeResponse } from '../../api/encode.js';
import { ByteBudget, SMALL_REQUEST_BYTES } from '../../api/pipeline/byte-budget.js';
import type { Incoming } from '../../api/pipeline/incoming.js';
import type { Pipeline } from '../../api/pipeline/pipeline.js';
import { requestIdFrom } from '../../api/pipeline/request-id.js';
import { type Rpc, RPCS, SERVICES } from '../../api/rpcs.js';
import { decodeLargeRequest, decodeRequest } from '../../api/wire.js';
import { type Browsers } from '../../credentials/tokens/browsers.js';
import { toServiceError } from '../../model/errors.js';
import { LIMITS } from '../../model/limits.js';
import type { Settings } from '../../model/settings.js';
import type { Port } from '../port.js';
import { createHook } from '../rest/hook.js';
import { Arrivals } from './arrivals.js';
import { addReflection } from './reflection.js';
import { toGrpcStatus } from './status.js';

/** The stock credentials either demand a client certificate or ignore one. Ours is optional. */
class TlsCredentials extends ServerCredentials {
  constructor(tls: TlsOptions) {
    super(tls, tls);
  }

  renew(tls: TlsOptions): void {
    this.updateSecureContextOptions(tls);
  }

  _equals(other: ServerCredentials): boolean {
    return other === this;
  }
}

export function createGrpcPort(
  pipeline: Pipeline,
  { settings, browsers }: { settings: Settings; browsers: Browsers },
  tls: TlsOptions | undefined,
): Port & { setServing(serving: boolean): void } {
  // grpc-js prints the value of any header that it cannot take, and that may be a token.
  setLogVerbosity(logVerbosity.NONE);
  const arrivals = new Arrivals(settings);
  const grpc = new Server({
    interceptors: [arrivals.interceptor],
    'grpc.enable_channelz': 0,
    'grpc.max_receive_message_length': LIMITS.requestBytes,
    'grpc.max_concurrent_streams': 1024,
    'grpc.max_connection_idle_ms': settings.idleTimeout,
    // Clients reconnect without losing a call. This ends streams that are never read, and spreads load.
    'grpc.max_connection_age_ms': 30 * 60_000,
    'grpc.max_connection_age_grace_ms': 2 * 60_000,
  });
  const budget = new ByteBudget();
  for (const rpc of RPCS) {
    // The pipeline decodes, so that a malformed request is INVALID_ARGUMENT and not INTERNAL.
    const definition = {
      ...rpc.definition,
      requestDeserialize: (bytes: Buffer) => bytes,
      responseSerialize: (bytes: Buffer) => bytes,
    };
    grpc.addService({ [rpc.key]: definition }, { [rpc.key]: unary(rpc, pipeline, budget) });
  }
  addEnvoy(grpc, pipeline, browsers);
  const health = new HealthImplementation();
  health.addToServer(grpc);
  addReflection(grpc);

  // A listener of our own can cap connections, and reports a taken port as an ordinary error.
  const secure = tls && new TlsCredentials(tls);
  const injector = grpc.createConnectionInjector(secure ?? ServerCredentials.createInsecure());
  const sockets = new Set<Socket>();
  const server = createServer({ noDelay: true, keepAlive: true, keepAliveInitialDelay: 60_000 }, (socket) => {
    sockets.add(socket.once('close', () => sockets.delete(socket)));
    injector.injectConnection(socket);
  });

  return {
    server,
    setServing(serving) {
      for (const name of ['', ...Object.keys(SERVICES).map((service) => `${PACKAGE}.${service}`)]) {
        health.setStatus(name, serving ? 'SERVING' : 'NOT_SERVING');
      }
    },
    renewTls: (next) => secure?.renew(next),
    drain: () => grpc.tryShutdown(() => undefined),
    destroy() {
      arrivals.stop();
      for (const socket of sockets) socket.destroy();
    },
  };
}

function addEnvoy(grpc: Server, pipeline: Pipeline, browsers: Browsers): void {
  let loaded: Promise<(bytes: Buffer, envoy: Incoming) => Promise<Uint8Array>> | undefined;
  const handler: handleUnaryCall<Buffer, Uint8Array> = (call, respond) => {
    const incoming = new GrpcIncoming(call);
    loaded ??= import('../envoy/check.js').then(({ createEnvoyCheck }) =>
      createEnvoyCheck(createHook(pipeline, browsers), browsers),
    );
    loaded
      .then((check) => check(call.request, incoming))
      .then(
        (response) => respond(null, response),
        (error: unknown) => respond(toGrpcStatus(toServiceError(error), incoming.requestId)),
      );
  };
  const toBuffer = (bytes: Uint8Array) => Buffer.from(bytes);
  grpc.register('/envoy.service.auth.v3.Authorization/Check', handler, toBuffer, (bytes) => bytes, 'unary');
}

function unary(rpc: Rpc, pipeline: Pipeline, budget: ByteBudget): handleUnaryCall<Buffer, Buffer> {
  return (call, respond) => {
    const incoming = new GrpcIncoming(call);
    const bytes = call.request;
    const runLarge = async () => {
      budget.take(bytes.length);
      return pipeline
        .run(rpc, incoming, (reader) => decodeLargeRequest(rpc, bytes, reader))
        .finally(() => budget.release(bytes.length));
    };
    (bytes.length > SMALL_REQUEST_BYTES
      ? runLarge()
      : pipeline.run(rpc, incoming, ({ unknowns }) => decodeRequest(rpc, bytes, unknowns))
    )
      .then((response) => encodeResponse(rpc, response))
      .then(
        (response) => {
          if (incoming.added) call.sendMetadata(incoming.added);
          respond(null, response);
        },
        (error: unknown) => respond(toGrpcStatus(toServiceError(error), incoming.requestId)),
      );
  };
}

class GrpcIncoming implements Incoming {
  readonly transport = 'grpc';
  readonly requestId: string;
  added: Metadata | undefined;

  constructor(private readonly call: ServerUnaryCall<Buffer, Buffer>) {
    this.requestId = requestIdFrom(this.header('x-request-id'));
  }

  get cancelled(): boolean {
    return this.call.cancelled;
  }

  header(name: string): string | undefined {
    const values = this.call.metadata.get(name);
    return values.length > 1 ? values.join(', ') : (values[0] as string | undefined);
  }

  addHeader(name: string, value: string): void {
    (this.added ??= new Metadata()).set(name, value);
  }

  peerAddress(): string {
    return this.call.getPeer().replace(/:\d+$/, '');
  }

  certificate(): ReturnType<Incoming['certificate']> {
    return this.call.getAuthContext().sslPeerCertificate;
  }
}
