import type { FailedLogins } from '../../directory/audit/failed-logins.js';
import { ServiceError } from '../../model/errors.js';
import type { Outcomes } from '../../model/outcomes.js';
import { printable } from '../../model/printable.js';
import { type Claims, matchesClaims, mayBeWorkload, stands } from '../../policy/sources.js';
import { ALLOWED } from '../../policy/verdict.js';
import type { Store } from '../../store/store.js';
import type { WorkloadConfig } from '../sources/config.js';
import type { Sources } from '../sources/sources.js';
import type { Way } from './proof.js';

interface Dependencies {
  store: Store;
  sources: Sources;
  failedLogins: FailedLogins;
  metrics: Outcomes;
}

/** The JWT that a build job or a pod has from its platform. */
export function byWorkload({ store, sources, failedLogins, metrics }: Dependencies): Way {
  /** The first line of the source that the claims match, and that names a user, groups and roles which exist. */
  async function accountFor({ accounts }: WorkloadConfig, claims: Claims) {
    for (const account of accounts.filter((each) => matchesClaims(claims, each.claims))) {
      const user = await store.cache.userByName(account.user);
      if (user && account.scope.every((grant) => stands(store.cache.world, grant)))
        return { ...account, user };
    }
    return undefined;
  }

  return async (claim, origin) => {
    if (claim.kind !== 'workload') return undefined;
    let cause = 'it is no JWT, or no source has its issuer';
    for (const source of sources.workloads.filter((each) => each.issued(claim.jwt))) {
      const { config } = source;
      const verified = await sources.ask(config, () => source.verify(claim.jwt));
      const account = 'claims' in verified ? await accountFor(config, verified.claims) : undefined;
      if ('claims' in verified && account && mayBeWorkload(account.user) === ALLOWED) {
        metrics.signIn(config.name, 'ok');
        const workload = {
          scope: account.scope,
          lifetime: config.tokenTtl,
          desc: printable(verified.claims.sub ?? '').slice(0, 1024),
        };
        return {
          username: account.user.name,
          async confirm(tx) {
            const user = await tx.userByUid(account.user.uid);
            return user && mayBeWorkload(user) === ALLOWED
              ? { user, way: 'workload', source: config.name, workload }
              : undefined;
          },
        };
      }
      metrics.signIn(config.name, 'refused');
      cause =
        'problem' in verified
          ? verified.problem
          : account
            ? 'its user is disabled, a super user, or from a source'
            : `its claims match no account of ${config.name} whose user, groups and roles exist`;
    }
    failedLogins.note(origin, undefined, `workload: ${cause}`);
    throw new ServiceError('LOGIN_FAILED', `subject_token is refused: ${cause}.`);
  };
}
