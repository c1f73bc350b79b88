import pino from 'pino';
import { formatEndpoint } from '../../dist/src/model/parsers.js';
import { flagOf, parseSettings, SETTING_NAMES } from '../../dist/src/model/settings.js';
import { startServer as start } from '../../dist/src/server/start.js';
import { cleanUp } from './cleanup.js';
import { serverFlags } from './process.js';

/**
 * Starts the real server, with ports and a store of its own, in this process. Loading the code is most of
 * a start, and is so paid once. `spawnServer` is for tests of signals, exit codes and output.
 */
export async function startServer(settings = {}) {
  const flags = serverFlags({ 'shutdown-timeout': '1ms', ...settings });
  const given = SETTING_NAMES.map((name) => [name, flags[flagOf(name)]?.toString()]);
  const lines = [];
  const log = pino({ level: flags['log-level'] ?? 'info' }, { write: (line) => lines.push(line) });
  const running = await start(parseSettings(Object.fromEntries(given), {}), log);
  let stopped;
  const stop = () => (stopped ??= running.stop());
  cleanUp(stop);
  return {
    store: flags.store,
    grpc: formatEndpoint(running.grpc),
    url: `${flags['tls-cert'] ? 'https' : 'http'}://${formatEndpoint(running.http)}`,
    logs: () => lines.map((line) => JSON.parse(line)),
    stop,
  };
}
