import { setTimeout } from 'node:timers/promises';
import type { Logger } from 'pino';
import type { Pipeline } from '../api/pipeline/pipeline.js';
import { messageOf } from '../model/errors.js';
import { isLoopback } from '../model/network.js';
import type { Endpoint } from '../model/parsers.js';
import type { Settings } from '../model/settings.js';
import { createGrpcPort } from '../transports/grpc/server.js';
import { listen, type Port } from '../transports/port.js';
import { createRestPort } from '../transports/rest/server.js';
import { createFirstAdmin } from './first-admin.js';
import { startHousekeeping } from './housekeeping.js';
import { startSyncing } from './syncer.js';
import { loadTls, watchTls } from './tls.js';
import { createParts, createPipeline } from './wiring.js';

/** At shutdown, how long requests get to arrive and answers to leave. */
const LINGER_MS = 1000;

export interface RunningServer {
  grpc: Endpoint;
  http: Endpoint;
  /** Set if this start created `admin`. */
  firstAdmin: { generatedPassword?: string } | undefined;
  reloadTls(): void;
  /** Takes no more calls, lets the running ones finish, and closes the store. */
  stop(): Promise<void>;
}

/** By OpenTelemetry's standard variables. */
function wantsTracing(env: NodeJS.ProcessEnv): boolean {
  const named =
    env.OTEL_TRACES_EXPORTER || env.OTEL_EXPORTER_OTLP_ENDPOINT || env.OTEL_EXPORTER_OTLP_TRACES_ENDPOINT;
  return (
    Boolean(named) && env.OTEL_TRACES_EXPORTER !== 'none' && env.OTEL_SDK_DISABLED?.toLowerCase() !== 'true'
  );
}

export async function startServer(settings: Settings, plainLog: Logger): Promise<RunningServer> {
  const tracing = wantsTracing(process.env)
    ? await (await import('./tracing.js')).startTracing(process.env, plainLog)
    : undefined;
  const log = tracing?.log ?? plainLog;
  const tls = loadTls(settings);
  const parts = await createParts(settings, log);
  const { store } = parts;
  store.trace = tracing?.traceStore;
  const pipeline = createPipeline(parts, tracing?.traceCall);
  const grpcPort = createGrpcPort(pipeline, parts, tls);
  const restPort = await createRestPort(pipeline, parts, tls);
  const ports = [grpcPort, restPort];
  for (const { server } of ports) server.maxConnections = settings.maxConnections;

  // The ports come first: a start that fails on one must not make an admin whose password nobody saw.
  const grpc = await listen(grpcPort, settings.grpcListen, 'grpc-listen');
  const http = await listen(restPort, settings.httpListen, 'http-listen');
  parts.browsers.port = http.port;
  const firstAdmin = await pipeline.openAfter(createFirstAdmin(parts));

  let [serving, stopping] = [true, false];
  grpcPort.setServing(true);
  store.follow((healthy) => {
    if (healthy === serving || stopping) return;
    grpcPort.setServing((serving = healthy));
    if (healthy) log.info('the store answers again');
    else
      log.error(
        { cause: messageOf((store.fault as Error).cause ?? store.fault) },
        'the store does not answer',
      );
  });
  const renewal = watchTls(settings, log, (next) => ports.forEach((port) => port.renewTls(next)));
  const stopHousekeeping = startHousekeeping(parts);
  const stopSyncing = startSyncing(parts);

  if (store.backend.warning) log.warn(store.backend.warning);
  if (!tls && ![grpc, http].every(({ host }) => isLoopback(host))) {
    log.warn(
      'Listening beyond loopback without TLS: passwords and tokens cross the network in the clear. Set --tls-cert and --tls-key.',
    );
  }

  async function stop(): Promise<void> {
    stopping = true;
    renewal.stop();
    grpcPort.setServing(false);
    await closePorts(ports, pipeline, settings.shutdownTimeout);
    await stopSyncing();
    await stopHousekeeping();
    await store.close();
    await tracing?.stop();
  }
  return { grpc, http, firstAdmin, reloadTls: renewal.reload, stop };
}

async function closePorts(ports: Port[], pipeline: Pipeline, timeoutMs: number): Promise<void> {
  let open = ports.length;
  for (const { server } of ports) server.close(() => open--);
  for (const port of ports) port.drain();
  // Idle connections and health watches never end by themselves, so they are cut once calls have stopped.
  const startedAt = Date.now();
  const quiet = () => Math.min(pipeline.idleMs, Date.now() - startedAt) > (open === 0 ? 0 : LINGER_MS);
  while (!quiet() && Date.now() - startedAt < timeoutMs) await setTimeout(10);
  for (const port of ports) port.destroy();
}
