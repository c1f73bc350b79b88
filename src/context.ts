import type { Logger } from 'pino';
import type { Metrics } from './api/pipeline/metrics.js';
import type { Issuer } from './credentials/login/issuer.js';
import type { Prover } from './credentials/login/proof.js';
import type { Hasher } from './credentials/passwords/hasher.js';
import type { Throttle } from './credentials/passwords/throttle.js';
import type { LastUse } from './credentials/tokens/last-use.js';
import type { SigningKeys } from './credentials/tokens/signing-keys.js';
import type { FailedLogins } from './directory/audit/failed-logins.js';
import type { Settings } from './model/settings.js';
import type { Store } from './store/store.js';

/** What a running server is made of. Each feature picks the parts that it uses. */
export interface Context {
  settings: Settings;
  log: Logger;
  metrics: Metrics;
  store: Store;
  hasher: Hasher;
  throttle: Throttle;
  signingKeys: SigningKeys;
  lastUse: LastUse;
  failedLogins: FailedLogins;
  prover: Prover;
  issuer: Issuer;
}
