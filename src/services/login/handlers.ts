import { VERSION } from '../../api/package-files.js';
import { callerOf } from '../../api/pipeline/call.js';
import type { Handlers } from '../../api/pipeline/handlers.js';
import type { Issued, Issuer } from '../../credentials/login/issuer.js';
import type { Prover } from '../../credentials/login/proof.js';
import { checkPassword } from '../../credentials/passwords/check.js';
import type { Hasher } from '../../credentials/passwords/hasher.js';
import { assertGoodPassword, assertPasswordSize } from '../../credentials/passwords/rules.js';
import type { Throttle } from '../../credentials/passwords/throttle.js';
import { findHolder } from '../../credentials/tokens/authenticate.js';
import { toSeconds } from '../../credentials/tokens/claims.js';
import type { LastUse } from '../../credentials/tokens/last-use.js';
import { presentedToken } from '../../credentials/tokens/presented.js';
import type { FailedLogins } from '../../directory/audit/failed-logins.js';
import { changeAs } from '../../directory/audit/record.js';
import { authorOf } from '../../directory/author.js';
import { endToken } from '../../directory/revoke.js';
import { saveUser } from '../../directory/users.js';
import { invalid, ServiceError } from '../../model/errors.js';
import { LIMITS } from '../../model/limits.js';
import type { Settings } from '../../model/settings.js';
import { agentOf, mustHaveChangedPassword, type Presented } from '../../policy/tokens.js';
import { settled } from '../../policy/tree.js';
import { mayEditProfile } from '../../policy/users.js';
import { ALLOWED, assertAllowed } from '../../policy/verdict.js';
import type { Store } from '../../store/store.js';
import { toTokenMessage } from '../messages/token.js';
import { toUserMessage } from '../messages/user.js';
import { effectiveActions } from './actions.js';
import { exchangeClaims, formatOf, loginClaim } from './claims.js';

const EXCHANGE_DEFAULT_SECS = 3600;

interface Dependencies {
  store: Store;
  settings: Settings;
  hasher: Hasher;
  throttle: Throttle;
  lastUse: LastUse;
  failedLogins: FailedLogins;
  prover: Prover;
  issuer: Issuer;
}

export function loginHandlers(dependencies: Dependencies): Handlers<'LoginService'> {
  const { store, settings, hasher, lastUse, failedLogins, prover, issuer } = dependencies;

  const reveal = ({ token, user, secret }: Issued) => ({
    token: { ...toTokenMessage(store.cache.world, token, user), name: secret },
  });

  return {
    async login(request, call) {
      const { scope, expirationSecs = Infinity } = request;
      if (expirationSecs === 0) throw invalid('expiration_secs', 'must be 1 or more');
      const asked = {
        ...formatOf(request),
        scope,
        lifetime: Math.min(expirationSecs * 1000, settings.tokenTtl),
      };
      return reveal(await issuer.logIn(await prover.prove(loginClaim(request, call), call), call, asked));
    },

    async exchange(request, call) {
      const lifetime = (request.expirationSecs ?? EXCHANGE_DEFAULT_SECS) * 1000;
      const asked = { ...formatOf(request), scope: request.scope, lifetime };
      if (lifetime === 0 || lifetime > LIMITS.longestLifeMs) {
        throw invalid(
          'expiration_secs',
          `must be from 1 to ${LIMITS.longestLifeMs / 1000}, which is 30 days`,
        );
      }
      const [claim, otherwise] = exchangeClaims(request, call, settings.strict);
      const proof = await prover
        .prove(claim, call)
        .catch((error: ServiceError) =>
          otherwise && error.reason === 'LOGIN_FAILED'
            ? prover.prove(otherwise, call)
            : Promise.reject(error),
        );
      const { token, secret, scope, roles } = await issuer.logIn(proof, call, asked);
      const expiresIn = toSeconds(token.expiresAt - token.createdAt);
      return {
        accessToken: secret,
        tokenType: 'Bearer',
        expiresIn,
        expiration: toSeconds(token.expiresAt),
        scope,
        roles,
      };
    },

    getInfo: async () => ({ name: 'gatehouse', version: VERSION }),

    async logout(_request, call) {
      const presented = presentedToken(call.incoming) as Presented;
      const known = await findHolder(store.cache, presented);
      if (!known) return {};
      await changeAs(store, agentOf(known), call, async (tx) => {
        const holder = await findHolder(tx, presented);
        if (holder) await endToken(tx, holder.token);
      });
      return {};
    },

    async refresh({ scope }, call) {
      call.unlogged = true;
      return reveal(await issuer.refresh(callerOf(call).presented, call, scope));
    },

    async whoAmI(_request, call) {
      const caller = callerOf(call);
      const { user, token } = caller;
      const { world } = store.cache;
      return {
        user: toUserMessage(world, settled(world, user)),
        token: toTokenMessage(world, { ...token, scopes: caller.scopes }, user, lastUse.of(token)),
        actions:
          mustHaveChangedPassword(user, token) === ALLOWED ? await effectiveActions(world, caller, call) : {},
      };
    },

    async changePassword({ currentPassword, newPassword }, call) {
      const { user } = callerOf(call);
      assertAllowed(mayEditProfile(callerOf(call), user));
      assertPasswordSize('current_password', currentPassword);
      assertGoodPassword(settings, 'new_password', newPassword, user.name);
      if (newPassword.normalize('NFC') === currentPassword.normalize('NFC')) {
        throw new ServiceError('WEAK_PASSWORD', 'new_password must differ from current_password.');
      }
      const wrong = () => {
        failedLogins.note(call, user);
        return new ServiceError('WRONG_PASSWORD', 'current_password is wrong.');
      };
      const attempt = { account: user.name, password: currentPassword, hashes: user.pw ? [user.pw] : [] };
      const matched = await checkPassword(dependencies, call, attempt);
      if (!matched) throw wrong();
      const pw = await hasher.hash(newPassword, call);
      return call.change(async (tx, caller) => {
        if (caller.user.pw !== matched) throw wrong();
        await saveUser(tx, authorOf(caller, settings), caller.user, {
          ...caller.user,
          pw,
          mustChangePassword: false,
        });
        return {};
      });
    },
  };
}
