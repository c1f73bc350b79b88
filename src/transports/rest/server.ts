import { createServer as createHttpServer, STATUS_CODES } from 'node:http';
import { createServer as createHttpsServer, type Server as HttpsServer } from 'node:https';
import type { Socket } from 'node:net';
import type { TlsOptions } from 'node:tls';
import cors from '@fastify/cors';
import fastify, {
  type FastifyError,
  type FastifyInstance,
  type FastifyReply,
  type FastifyRequest,
} from 'fastify';
import type { Logger } from 'pino';
import { ByteBudget } from '../../api/pipeline/byte-budget.js';
import type { Pipeline } from '../../api/pipeline/pipeline.js';
import { requestIdFrom } from '../../api/pipeline/request-id.js';
import { OTP_HEADER } from '../../credentials/factors/second-factor.js';
import type { Browsers } from '../../credentials/tokens/browsers.js';
import { ServiceError, toServiceError } from '../../model/errors.js';
import { REVISION_HEADER, SETTLE_HEADER } from '../../model/revision.js';
import type { Settings } from '../../model/settings.js';
import type { Port } from '../port.js';
import { addAuthZen } from './authzen.js';
import { compressedBody, readBody } from './body.js';
import { addConsole } from './console.js';
import { addForwardAuth } from './forward-auth.js';
import { createHook } from './hook.js';
import { send } from './incoming.js';
import { refuseRoute } from './no-route.js';
import { addReference } from './reference.js';
import { toErrorAnswer } from './respond.js';
import { addServiceRoutes, type ServiceRouteDependencies } from './service-routes.js';
import { addSso } from './sso.js';
import { addTranscodedRoutes } from './transcoder.js';

declare module 'fastify' {
  interface FastifyRequest {
    declaredJson: boolean;
    reply: FastifyReply | null;
  }
}

const JSON_TYPE = 'application/json';

export async function createRestPort(
  pipeline: Pipeline,
  dependencies: ServiceRouteDependencies & { settings: Settings; log: Logger; browsers: Browsers },
  tls: TlsOptions | undefined,
): Promise<Port> {
  const { settings, log, browsers } = dependencies;
  const onError = (error: FastifyError | ServiceError, request: FastifyRequest, reply: FastifyReply) => {
    const clients = !(error instanceof ServiceError) && (error.statusCode ?? 500) < 500;
    const failure = clients ? malformed() : toServiceError(error);
    if (failure.status === 'INTERNAL') log.error({ request_id: request.id, err: error }, 'request failed');
    // Fastify hangs up after a refused body, and a client that is still sending would miss the answer.
    send(reply.removeHeader('connection'), toErrorAnswer(failure, request.id));
  };
  const app = fastify({
    serverFactory: (handler) => createServer(settings, tls).on('request', handler),
    genReqId: (request) => requestIdFrom(request.headers['x-request-id'] as string | undefined),
    // A JWT may stand in a path. Queries are read later, against the fields of the RPC.
    routerOptions: { ignoreTrailingSlash: true, maxParamLength: 16_384, querystringParser: () => ({}) },
    frameworkErrors: onError,
    clientErrorHandler: refuseConnection,
  });
  app.setErrorHandler(onError);
  app.setNotFoundHandler(refuseRoute);
  readBodiesWhole(app);
  if (settings.corsOrigins.length > 0) {
    await app.register(cors, {
      origin: settings.corsOrigins,
      methods: ['GET', 'POST', 'PUT', 'DELETE'],
      allowedHeaders: [
        'authorization',
        'content-type',
        'x-auth-token',
        'x-request-id',
        SETTLE_HEADER,
        OTP_HEADER,
      ],
      exposedHeaders: [
        'x-total-count',
        'x-request-id',
        'retry-after',
        'x-gatehouse-ignored',
        'x-gatehouse-created-groups',
        REVISION_HEADER,
      ],
      maxAge: 600,
    });
  }
  addTranscodedRoutes(app, pipeline, browsers);
  addSso(app, pipeline);
  addAuthZen(app, pipeline, settings);
  addServiceRoutes(app, dependencies);
  addForwardAuth(app, createHook(pipeline, browsers), browsers);
  if (settings.console) addConsole(app);
  addReference(app);
  await app.ready();

  const { server } = app;
  return {
    server,
    renewTls: (next) => (server as HttpsServer).setSecureContext(next),
    drain: () =>
      server.prependListener('request', (_request, response) => (response.shouldKeepAlive = false)),
    destroy: () => server.closeAllConnections(),
  };
}

function createServer({ requestTimeout, idleTimeout }: Settings, tls: TlsOptions | undefined) {
  const options = {
    requestTimeout,
    headersTimeout: requestTimeout,
    keepAliveTimeout: idleTimeout,
    connectionsCheckingInterval: 500,
    // A proxy passes on all of a site's cookies. This leaves 64 KiB for them.
    maxHeaderSize: 72 * 1024,
  };
  const server = tls ? createHttpsServer({ ...options, ...tls }) : createHttpServer(options);
  // For a client that never sends a request, or never reads its answer. Calls that are running keep theirs.
  return server
    .setTimeout(Math.max(idleTimeout, requestTimeout + 1000))
    .on('request', (_request, response) => {
      response.on('timeout', (socket: Socket) => response.writableEnded && socket.destroy());
    });
}

/** A body is JSON whatever its content type says, so the type never gets to refuse one. */
function readBodiesWhole(app: FastifyInstance): void {
  const budget = new ByteBudget();
  app.decorateRequest('declaredJson', false).decorateRequest('reply', null);
  app.addHook('onRequest', (request, reply, next) => {
    const { headers } = request.raw;
    request.declaredJson = headers['content-type']?.includes('json') ?? false;
    headers['content-type'] = JSON_TYPE;
    request.reply = reply;
    next();
  });
  app.removeAllContentTypeParsers();
  app.addContentTypeParser(JSON_TYPE, (request, _payload, done) =>
    // A proxy's hook is sent the headers of a request whose body is none of our business.
    /^(identity)?$/i.test(request.headers['content-encoding'] ?? '') || !request.url.startsWith('/api/')
      ? readBody(request.raw, budget, (release) => whenAnswered(request, release), done)
      : done(compressedBody()),
  );
}

/** A response that is queued behind another never closes if the connection does. */
function whenAnswered({ reply, socket }: FastifyRequest, callback: () => void): void {
  const once = () => {
    reply?.raw.off('close', once);
    socket.off('close', once);
    callback();
  };
  reply?.raw.on('close', once);
  socket.on('close', once);
}

function malformed(): ServiceError {
  return new ServiceError(
    'MALFORMED_REQUEST',
    'The request is not valid HTTP. Check its URL encoding, and that its headers are under 72 KiB.',
  );
}

/** Answers a request that Node's parser gave up on. */
function refuseConnection(error: NodeJS.ErrnoException, socket: Socket): void {
  const timedOut = error.code === 'ERR_HTTP_REQUEST_TIMEOUT';
  const failure = timedOut
    ? new ServiceError('REQUEST_TIMEOUT', 'The request did not arrive within request-timeout.')
    : malformed();
  const { status, headers, body } = toErrorAnswer(failure, requestIdFrom(undefined));
  const lines = Object.entries({
    ...headers,
    'content-length': Buffer.byteLength(body),
    connection: 'close',
  });
  const head = lines.map(([name, value]) => `${name}: ${value}\r\n`).join('');
  if (socket.writable)
    socket.write(`HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\n${head}\r\n${body.toString()}`);
  socket.destroy();
}
