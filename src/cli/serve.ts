import pino from 'pino';
import { VERSION } from '../api/package-files.js';
import { type Endpoint, formatEndpoint } from '../model/parsers.js';
import type { Settings } from '../model/settings.js';
import { describeLocation } from '../model/store-location.js';
import { FIRST_ADMIN } from '../server/first-admin.js';
import { type RunningServer, startServer } from '../server/start.js';
import { tuneV8 } from './tune-v8.js';

/** Runs until SIGTERM or SIGINT. The log is JSON lines on standard error; the banner is on standard output. */
export async function serve(settings: Settings): Promise<void> {
  // V8 may guess that a call's objects are long-lived, and from then on make them in its old generation.
  tuneV8('--no-allocation-site-pretenuring');
  const log = pino(
    {
      level: settings.logLevel,
      base: undefined,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (level) => ({ level }) },
    },
    // A log that cannot be written, as on a full disk, is dropped and does not stop the service.
    pino.destination({ fd: 2, sync: true, maxLength: 1024 * 1024 }).on('error', () => undefined),
  );
  // Without a listener the signal would end the process, also while it starts.
  process.on('SIGHUP', () => undefined);
  const server = await startServer(settings, log);
  process.on('SIGHUP', () => server.reloadTls());
  const signal = new Promise<string>((resolve) => process.on('SIGTERM', resolve).on('SIGINT', resolve));
  const [grpc, http] = [formatEndpoint(server.grpc), formatEndpoint(server.http)];
  log.info({ version: VERSION, grpc, http, store: describeLocation(settings.store) }, 'listening');
  process.stdout.write(banner(server, settings));

  log.info({ signal: await signal }, 'stopping');
  await server.stop();
  log.info('stopped');
}

function banner({ grpc, http, firstAdmin }: RunningServer, settings: Settings): string {
  const url = (endpoint: Endpoint) => `${settings.tlsCert ? 'https' : 'http'}://${formatEndpoint(endpoint)}`;
  const reachable = { ...http, host: ['0.0.0.0', '::'].includes(http.host) ? 'localhost' : http.host };
  const pages = settings.publicUrl || `${url(reachable)}/`;
  const lines = [
    `Gatehouse ${VERSION} is ready.`,
    `  gRPC   ${formatEndpoint(grpc)}`,
    `  REST   ${url(http)}/api/v1.1`,
    `  Store  ${describeLocation(settings.store)}`,
    ...(settings.console ? [`The console is at ${pages}console/`] : []),
    `The API's reference is at ${pages}docs`,
  ];
  if (firstAdmin) {
    const { generatedPassword } = firstAdmin;
    lines.push(
      '',
      `Created the super user "${FIRST_ADMIN}" with ${generatedPassword ? 'this password, which is shown only once:' : 'the password that you set.'}`,
      ...(generatedPassword ? [`  Password  ${generatedPassword}`] : []),
      'Log in with:',
      `  curl -X POST -u ${FIRST_ADMIN}${generatedPassword ? `:${generatedPassword}` : ''} ${url(reachable)}/api/v1.1/users/auth_token`,
    );
  }
  return `${lines.join('\n')}\n\n`;
}
