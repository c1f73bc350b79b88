import type { FailedLogins } from '../../directory/audit/failed-logins.js';
import { ServiceError } from '../../model/errors.js';
import type { Outcomes } from '../../model/outcomes.js';
import type { SecondFactor } from '../factors/second-factor.js';
import { stillVouchedFor } from '../sources/accounts.js';
import type { Sources } from '../sources/sources.js';
import type { Way } from './proof.js';

interface Dependencies {
  secondFactor: SecondFactor;
  sources: Sources;
  failedLogins: FailedLogins;
  metrics: Outcomes;
}

/** A passkey, which needs no password. */
export function byPasskey({ secondFactor, sources, failedLogins, metrics }: Dependencies): Way {
  return async (claim, origin) => {
    if (claim.kind !== 'passkey') return undefined;
    const { user: owner, factor } = await secondFactor.passkeys.spend(claim.assertion);
    metrics.factor('passkey', factor !== undefined);
    // It must not let in someone whom their directory no longer would.
    const user = owner?.source && factor ? await sources.reconfirm(owner, origin) : owner;
    if (!user || !factor) {
      failedLogins.note(origin, owner, 'wrong passkey');
      throw new ServiceError(
        'LOGIN_FAILED',
        'The passkey is not accepted, or its challenge is used up or too old.',
      );
    }
    return {
      username: user.name,
      async confirm(tx) {
        const now = await stillVouchedFor(tx, user);
        return now?.factors.some(({ id }) => id === factor.id) ? { user: now, way: 'passkey' } : undefined;
      },
    };
  };
}
