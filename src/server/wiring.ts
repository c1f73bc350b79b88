import type { Logger } from 'pino';
import { Metrics } from '../api/pipeline/metrics.js';
import { Pipeline, type TraceCall } from '../api/pipeline/pipeline.js';
import { SecondFactor } from '../credentials/factors/second-factor.js';
import { byCertificate } from '../credentials/login/by-certificate.js';
import { byDirectory } from '../credentials/login/by-directory.js';
import { byKey } from '../credentials/login/by-key.js';
import { byPasskey } from '../credentials/login/by-passkey.js';
import { byPassword } from '../credentials/login/by-password.js';
import { byHandover } from '../credentials/login/by-sso.js';
import { byWorkload } from '../credentials/login/by-workload.js';
import { Issuer } from '../credentials/login/issuer.js';
import { Prover } from '../credentials/login/proof.js';
import { Hasher } from '../credentials/passwords/hasher.js';
import { Throttle } from '../credentials/passwords/throttle.js';
import { idleLines, Sources } from '../credentials/sources/sources.js';
import { TokenAuthenticator } from '../credentials/tokens/authenticator.js';
import { Browsers } from '../credentials/tokens/browsers.js';
import { LastUse } from '../credentials/tokens/last-use.js';
import { SigningKeys } from '../credentials/tokens/signing-keys.js';
import { FailedLogins } from '../directory/audit/failed-logins.js';
import { recordEdits } from '../directory/audit/record.js';
import { CommandError } from '../model/errors.js';
import type { Settings } from '../model/settings.js';
import { authZenHandlers } from '../services/access/evaluate.js';
import { accessHandlers } from '../services/access/handlers.js';
import { auditHandlers } from '../services/audit/handlers.js';
import { factorHandlers } from '../services/factors/handlers.js';
import { groupHandlers } from '../services/groups/handlers.js';
import { loginHandlers } from '../services/login/handlers.js';
import { ssoHandlers } from '../services/login/sso.js';
import { roleHandlers } from '../services/roles/handlers.js';
import { tokenHandlers } from '../services/tokens/handlers.js';
import { userHandlers } from '../services/users/handlers.js';
import type { Store } from '../store/store.js';
import { RESTORE_UNFINISHED } from '../transfer/restore.js';
import { openStore } from './open-store.js';
import { Tidier } from './tidier.js';

/** What a running server is made of. Each part declares the few that it uses, and only start-up sees them all. */
export interface Parts {
  settings: Settings;
  log: Logger;
  metrics: Metrics;
  store: Store;
  hasher: Hasher;
  throttle: Throttle;
  signingKeys: SigningKeys;
  lastUse: LastUse;
  failedLogins: FailedLogins;
  tidier: Tidier;
  browsers: Browsers;
  secondFactor: SecondFactor;
  sources: Sources;
}

export async function createParts(settings: Settings, log: Logger): Promise<Parts> {
  const configs = settings.sources
    ? await (await import('../transfer/sources-file.js')).readSources(settings.sources, process.env, settings)
    : [];
  const hasher = new Hasher(settings);
  const store = await openStore(settings.store, {
    cacheSize: settings.cacheSize,
    warn: (message) => log.warn(message),
  });
  if (await store.tables.imported.get(RESTORE_UNFINISHED)) {
    throw new CommandError(
      'The store holds only part of an export. Run the same "gatehouse import" again to finish it.',
    );
  }
  const signingKeys = new SigningKeys(settings);
  if (settings.jwtKeyFile) await signingKeys.publicKeys();
  const base = {
    ...{ settings, log, store, hasher, signingKeys },
    browsers: new Browsers(settings),
    metrics: new Metrics(store),
    throttle: new Throttle(store.slots, settings),
    lastUse: new LastUse(),
    tidier: new Tidier(store),
    failedLogins: new FailedLogins(store),
  };
  const secondFactor = new SecondFactor(base);
  if (settings.factorKeyFile) await secondFactor.totp.key();
  for (const line of await idleLines(configs, store.cache)) log.warn(line);
  return { ...base, secondFactor, sources: new Sources(configs, base) };
}

export function createPipeline(parts: Parts, traceCall?: TraceCall): Pipeline {
  const ways = [
    byKey(parts),
    byPassword(parts, byDirectory(parts)),
    byCertificate(parts),
    byPasskey(parts),
    byHandover(parts),
    byWorkload(parts),
  ];
  const login = {
    prover: new Prover(ways, parts.failedLogins, parts.secondFactor),
    issuer: new Issuer(parts),
  };
  const authenticator = new TokenAuthenticator(parts.store.cache, parts.lastUse);
  const access = accessHandlers(parts);
  return new Pipeline(
    { ...parts, traceCall, authenticator, audit: recordEdits, tidy: () => parts.tidier.runBriefly() },
    {
      LoginService: loginHandlers({ ...parts, ...login }),
      Sso: ssoHandlers({ ...parts, ...login }),
      FactorService: factorHandlers({ ...parts, ...login }),
      AccessService: access,
      AuthZen: authZenHandlers(parts, access),
      UserService: userHandlers(parts),
      TokenService: tokenHandlers(parts),
      GroupService: groupHandlers(parts),
      RoleService: roleHandlers(parts),
      AuditService: auditHandlers(parts),
    },
  );
}
