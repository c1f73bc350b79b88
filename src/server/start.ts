import { setTimeout } from 'node:timers/promises';
import type { Logger } from 'pino';
import { Metrics } from '../api/pipeline/metrics.js';
import { Pipeline } from '../api/pipeline/pipeline.js';
import type { Context } from '../context.js';
import { byCertificate } from '../credentials/login/by-certificate.js';
import { byKey } from '../credentials/login/by-key.js';
import { byPassword } from '../credentials/login/by-password.js';
import { Issuer } from '../credentials/login/issuer.js';
import { Prover } from '../credentials/login/proof.js';
import { Hasher } from '../credentials/passwords/hasher.js';
import { Throttle } from '../credentials/passwords/throttle.js';
import { TokenAuthenticator } from '../credentials/tokens/authenticator.js';
import { LastUse } from '../credentials/tokens/last-use.js';
import { SigningKeys } from '../credentials/tokens/signing-keys.js';
import { FailedLogins } from '../directory/audit/failed-logins.js';
import { recordEdits } from '../directory/audit/record.js';
import { CommandError, messageOf } from '../model/errors.js';
import { isLoopback } from '../model/network.js';
import type { Endpoint } from '../model/parsers.js';
import type { Settings } from '../model/settings.js';
import { accessHandlers } from '../services/access/handlers.js';
import { auditHandlers } from '../services/audit/handlers.js';
import { groupHandlers } from '../services/groups/handlers.js';
import { loginHandlers } from '../services/login/handlers.js';
import { roleHandlers } from '../services/roles/handlers.js';
import { tokenHandlers } from '../services/tokens/handlers.js';
import { userHandlers } from '../services/users/handlers.js';
import { RESTORE_UNFINISHED } from '../transfer/restore.js';
import { createGrpcPort } from '../transports/grpc/server.js';
import { listen, type Port } from '../transports/port.js';
import { createRestPort } from '../transports/rest/server.js';
import { createFirstAdmin } from './first-admin.js';
import { startHousekeeping } from './housekeeping.js';
import { openStore } from './open-store.js';
import { loadTls } from './tls.js';

/** At shutdown, how long requests get to arrive and answers to leave. */
const LINGER_MS = 1000;

export interface RunningServer {
  grpc: Endpoint;
  http: Endpoint;
  /** Set if this start created `admin`. */
  firstAdmin: { generatedPassword?: string } | undefined;
  /** Takes no more calls, lets the running ones finish, and closes the store. */
  stop(): Promise<void>;
}

export async function startServer(settings: Settings, log: Logger): Promise<RunningServer> {
  const tls = loadTls(settings);
  const context = await createContext(settings, log);
  const { store } = context;
  const authenticator = new TokenAuthenticator(store.cache, context.lastUse);
  const pipeline = new Pipeline(
    { ...context, authenticator, audit: recordEdits },
    {
      LoginService: loginHandlers(context),
      AccessService: accessHandlers(context),
      UserService: userHandlers(context),
      TokenService: tokenHandlers(context),
      GroupService: groupHandlers(context),
      RoleService: roleHandlers(context),
      AuditService: auditHandlers(context),
    },
  );
  const grpcPort = createGrpcPort(pipeline, settings, tls);
  const restPort = await createRestPort(pipeline, context, tls);
  const ports = [grpcPort, restPort];
  for (const { server } of ports) server.maxConnections = settings.maxConnections;

  // The ports come first: a start that fails on one must not make an admin whose password nobody saw.
  const grpc = await listen(grpcPort, settings.grpcListen, 'grpc-listen');
  const http = await listen(restPort, settings.httpListen, 'http-listen');
  const firstAdmin = await pipeline.openAfter(createFirstAdmin(context));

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
  const stopHousekeeping = startHousekeeping(context);

  if (store.backend.warning) log.warn(store.backend.warning);
  if (!tls && ![grpc, http].every(({ host }) => isLoopback(host))) {
    log.warn(
      'Listening beyond loopback without TLS: passwords and tokens cross the network in the clear. Set --tls-cert and --tls-key.',
    );
  }

  async function stop(): Promise<void> {
    stopping = true;
    grpcPort.setServing(false);
    await closePorts(ports, pipeline, settings.shutdownTimeout);
    await stopHousekeeping();
    await store.close();
  }
  return { grpc, http, firstAdmin, stop };
}

async function createContext(settings: Settings, log: Logger): Promise<Context> {
  const hasher = new Hasher(settings);
  const store = await openStore(settings.store, { cacheSize: settings.cacheSize });
  if (await store.tables.imported.get(RESTORE_UNFINISHED)) {
    throw new CommandError(
      'The store holds only part of an export. Run the same "gatehouse import" again to finish it.',
    );
  }
  const signingKeys = new SigningKeys(settings);
  if (settings.jwtKeyFile) await signingKeys.publicKeys();
  const [throttle, lastUse, failedLogins] = [new Throttle(settings), new LastUse(), new FailedLogins(store)];
  const parts = { settings, log, store, hasher, throttle, signingKeys, lastUse, failedLogins };
  return {
    ...parts,
    metrics: new Metrics(store),
    prover: new Prover([byKey(parts), byPassword(parts), byCertificate(parts)], failedLogins),
    issuer: new Issuer(parts),
  };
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
