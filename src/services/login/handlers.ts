import type { LoginMethod } from '../../../gen/gatehouse/v1/login.js';
import { VERSION } from '../../api/package-files.js';
import { callerOf } from '../../api/pipeline/call.js';
import type { Handlers } from '../../api/pipeline/handlers.js';
import type { SecondFactor } from '../../credentials/factors/second-factor.js';
import type { Issued, Issuer } from '../../credentials/login/issuer.js';
import type { Prover } from '../../credentials/login/proof.js';
import type { Hasher } from '../../credentials/passwords/hasher.js';
import type { Throttle } from '../../credentials/passwords/throttle.js';
import type { Sources } from '../../credentials/sources/sources.js';
import { findHolder } from '../../credentials/tokens/authenticate.js';
import type { Browsers } from '../../credentials/tokens/browsers.js';
import { toSeconds } from '../../credentials/tokens/claims.js';
import type { LastUse } from '../../credentials/tokens/last-use.js';
import { presentedToken } from '../../credentials/tokens/presented.js';
import type { FailedLogins } from '../../directory/audit/failed-logins.js';
import { changeAs } from '../../directory/audit/record.js';
import { endToken } from '../../directory/revoke.js';
import { invalid, ServiceError } from '../../model/errors.js';
import { LIMITS } from '../../model/limits.js';
import type { Settings } from '../../model/settings.js';
import { TOKEN_TYPE } from '../../model/token-exchange.js';
import { mustBeReady, mustHaveEnrolled } from '../../policy/factors.js';
import { agentOf, type Presented } from '../../policy/tokens.js';
import { settled } from '../../policy/tree.js';
import { ALLOWED } from '../../policy/verdict.js';
import type { Store } from '../../store/store.js';
import { toTokenMessage } from '../messages/token.js';
import { toUserMessage } from '../messages/user.js';
import { effectiveActions } from './actions.js';
import { changePassword } from './change-password.js';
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
  secondFactor: SecondFactor;
  sources: Sources;
  browsers: Browsers;
}

export function loginHandlers(dependencies: Dependencies): Handlers<'LoginService'> {
  const { store, settings, lastUse, prover, issuer, secondFactor, browsers } = dependencies;

  const reveal = ({ token, user, secret }: Issued) => ({
    token: { ...toTokenMessage(store.cache.world, token, user), name: secret },
  });

  return {
    async login(request, call) {
      const { scope, cookie, expirationSecs = Infinity } = request;
      if (expirationSecs === 0) throw invalid('expiration_secs', 'must be 1 or more');
      const asked = {
        ...formatOf(request),
        ...{ scope, cookie },
        lifetime: Math.min(expirationSecs * 1000, settings.tokenTtl),
      };
      if (cookie && asked.jwt) throw invalid('cookie', 'cannot hold a JWT');
      // Otherwise another site could sign a visitor in to an account of its own.
      if (cookie && !browsers.isFromOwnPage(call.incoming))
        throw new ServiceError(
          'FOREIGN_ORIGIN',
          `Sign in at Gatehouse's own address${settings.publicUrl ? `, ${settings.publicUrl}` : '. Behind a proxy, it needs the setting public-url'}.`,
        );
      const issued = await issuer.logIn(await prover.prove(loginClaim(request, call), call), call, asked);
      if (!cookie) return reveal(issued);
      for (const line of browsers.sessionCookies(issued.secret, issued.token.expiresAt))
        call.incoming.addHeader('set-cookie', line);
      return reveal({ ...issued, secret: issued.token.id });
    },

    getLoginMethods: async ({ returnTo }) => ({
      methods: loginMethods(dependencies),
      returnTo: (returnTo && browsers.returnAddress(returnTo)?.href) || '',
    }),

    getPasskeyChallenge: async () => ({
      options: JSON.stringify(await secondFactor.passkeys.requestOptions()),
    }),

    async exchange(request, call) {
      const lifetime = (request.expirationSecs ?? EXCHANGE_DEFAULT_SECS) * 1000;
      const wantsJwt = request.requestedTokenType === `${TOKEN_TYPE}jwt`;
      const asked = {
        ...formatOf(wantsJwt ? { ...request, format: 'jwt' } : request),
        scope: request.scope,
        lifetime,
      };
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
        issuedTokenType:
          claim.kind === 'workload' ? request.requestedTokenType || `${TOKEN_TYPE}access_token` : undefined,
      };
    },

    getInfo: async () => ({ name: 'gatehouse', version: VERSION }),

    async logout(_request, call) {
      const presented = presentedToken(call.incoming) as Presented;
      const known = await findHolder(store.cache, presented);
      if (known)
        await changeAs(store, agentOf(known), call, async (tx) => {
          const holder = await findHolder(tx, presented);
          if (holder) await endToken(tx, holder.token);
        });
      if (presented.hash === browsers.session(call.incoming)?.hash)
        for (const line of browsers.sessionCookies()) call.incoming.addHeader('set-cookie', line);
      return {};
    },

    async refresh({ scope }, call) {
      call.unlogged = true;
      return reveal(await issuer.refresh(callerOf(call).presented, call, scope));
    },

    async whoAmI({ brief }, call) {
      const caller = callerOf(call);
      const { user, token } = caller;
      const { world } = store.cache;
      for (const line of browsers.lackingCookies(call.incoming, token))
        call.incoming.addHeader('set-cookie', line);
      return {
        user: toUserMessage(world, settled(world, user)),
        token: toTokenMessage(world, { ...token, scopes: caller.scopes }, user, lastUse.of(token)),
        actions:
          !brief && mustBeReady(world, settings.secondFactor, caller) === ALLOWED
            ? await effectiveActions(world, caller, call)
            : {},
        mustEnrol: mustHaveEnrolled(world, settings.secondFactor, user, token) !== ALLOWED || undefined,
      };
    },

    changePassword: (request, call) => changePassword(dependencies, request, call),
  };
}

function loginMethods({ sources, browsers }: Dependencies): LoginMethod[] {
  const method = (type: string, more = {}): LoginMethod => ({
    type,
    source: '',
    title: '',
    url: '',
    ...more,
  });
  return [
    method('password'),
    method('passkey', { url: browsers.base.origin }),
    ...sources.directories.map(({ config }) => method('ldap', { source: config.name })),
    ...sources.providers.map(({ config: { name, title } }) =>
      method('oidc', { source: name, title, url: new URL(`sso/${name}`, browsers.base).href }),
    ),
  ];
}
