import type { SsoHandlers } from '../../api/pipeline/handlers.js';
import { handOver, ssoProof } from '../../credentials/login/by-sso.js';
import type { Issuer } from '../../credentials/login/issuer.js';
import type { Person } from '../../credentials/sources/config.js';
import type { Attempt, OidcSource } from '../../credentials/sources/oidc.js';
import type { Sources } from '../../credentials/sources/sources.js';
import type { Browsers } from '../../credentials/tokens/browsers.js';
import { hashSecret, newSecret } from '../../credentials/tokens/secret.js';
import type { FailedLogins } from '../../directory/audit/failed-logins.js';
import { invalid, messageOf, quote, ServiceError } from '../../model/errors.js';
import { tryParse } from '../../model/json-text.js';
import type { Settings } from '../../model/settings.js';
import type { Store } from '../../store/store.js';

const FLOW_MS = 10 * 60_000;

/** All that the second step needs. It is in the browser's cookie, so that any instance can take that step. */
interface Flow {
  source: string;
  verifier: string;
  returnTo: string;
  /** Set if a program began it, and waits on loopback for a code. */
  challenge: string;
  until: number;
}

interface Dependencies {
  store: Store;
  settings: Settings;
  sources: Sources;
  browsers: Browsers;
  issuer: Issuer;
  failedLogins: FailedLogins;
}

export function ssoHandlers({
  store,
  settings,
  sources,
  browsers,
  issuer,
  failedLogins,
}: Dependencies): SsoHandlers {
  function providerNamed(name: string): OidcSource {
    const provider = sources.providers.find(({ config }) => config.name === name);
    if (!provider)
      throw new ServiceError('SOURCE_NOT_FOUND', `No identity provider is named ${quote(name)}.`);
    return provider;
  }

  /** The state and the nonce are hashes of the whole cookie, so a changed cookie fits no answer of the provider's. */
  const attemptOf = (cookie: string, { source, verifier }: Flow): Attempt => ({
    redirectUri: new URL(`sso/${source}/callback`, browsers.base).href,
    ...{ state: hashSecret(`state ${cookie}`), nonce: hashSecret(`nonce ${cookie}`), verifier },
  });

  /** Each attempt has a cookie of its own, since several tabs may sign in at once. */
  const cookieName = (state: string) => `gatehouse_sso_${hashSecret(state).slice(0, 8)}`;

  function returnAddress({ returnTo, challenge }: Pick<Flow, 'returnTo' | 'challenge'>): URL {
    const toProgram =
      /^[\w-]{43}$/.test(challenge) &&
      /^http:\/\/(127\.0\.0\.1|\[::1\]):\d{1,5}\/[\w/-]{0,100}$/.test(returnTo) &&
      URL.canParse(returnTo);
    const url = challenge ? toProgram && new URL(returnTo) : browsers.returnAddress(returnTo || 'console/');
    if (!url)
      throw invalid(
        'return_to',
        challenge
          ? 'must be on 127.0.0.1, with the SHA-256 of a verifier as challenge'
          : 'must be an address of Gatehouse, or of a site under cookie-domain',
      );
    return url;
  }

  return {
    async begin({ source, query }, { incoming }) {
      const [provider, parameters] = [providerNamed(source), new URLSearchParams(query)];
      const asked = {
        returnTo: parameters.get('return_to') ?? '',
        challenge: parameters.get('challenge') ?? '',
      };
      returnAddress(asked);
      const flow: Flow = {
        source,
        ...asked,
        verifier: newSecret() + newSecret(),
        until: Date.now() + FLOW_MS,
      };
      const cookie = Buffer.from(JSON.stringify(flow)).toString('base64url');
      const attempt = attemptOf(cookie, flow);
      const url = await sources.ask(provider.config, () => provider.authorizationUrl(attempt));
      incoming.addHeader('set-cookie', browsers.cookie(cookieName(attempt.state), cookie, flow.until, 'lax'));
      return { location: url.href };
    },

    async finish({ source, query }, call) {
      const [provider, { incoming }] = [providerNamed(source), call];
      const state = new URLSearchParams(query).get('state') ?? '';
      const cookie = browsers.read(incoming, cookieName(state)) ?? '';
      const flow = (tryParse(Buffer.from(cookie, 'base64url').toString()) ?? {}) as object as Flow;
      const attempt = attemptOf(cookie, flow);
      const stale = () =>
        new ServiceError(
          'LOGIN_FAILED',
          `This sign-in was not begun in this browser at ${browsers.base.href}, is over ten minutes old, or is done. Begin again.`,
        );
      if (cookie) incoming.addHeader('set-cookie', browsers.cookie(cookieName(state), '', 0, 'lax'));
      let person: Person;
      try {
        if (state !== attempt.state || flow.source !== source || !(flow.until > Date.now())) throw stale();
        person = await sources.ask(provider.config, () => provider.personFrom(query, attempt));
        // The provider should refuse a code the second time, but need not be relied on for that.
        if (!(await store.slots.claim(`sso ${state}`, Date.now() + FLOW_MS))) throw stale();
      } catch (error) {
        if ((error as ServiceError).status !== 'UNAVAILABLE')
          failedLogins.note(call, undefined, `${source}: ${messageOf(error)}`);
        throw error;
      }
      const next = returnAddress(flow);
      const user = await sources.admit(provider.config, person, call);
      if (flow.challenge) next.searchParams.set('code', await handOver(store.slots, user, flow.challenge));
      else {
        const asked = { scope: {}, lifetime: settings.tokenTtl, jwt: false, audience: '', cookie: true };
        const { secret, token } = await issuer.logIn(ssoProof(user), call, asked);
        for (const line of browsers.sessionCookies(secret, token.expiresAt))
          incoming.addHeader('set-cookie', line);
      }
      return { location: next.href };
    },
  };
}
