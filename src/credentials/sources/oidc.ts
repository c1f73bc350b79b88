import type { Configuration, ServerMetadata } from 'openid-client';
import { messageOf, quote, ServiceError } from '../../model/errors.js';
import { printable } from '../../model/printable.js';
import { claimAt, type Claims, matchesClaims } from '../../policy/sources.js';
import { type OidcConfig, type Person, SourceFault } from './config.js';
import { TrustedIssuer } from './issuer.js';

/** What ties the provider's answer to the browser that asked. */
export interface Attempt {
  redirectUri: string;
  state: string;
  nonce: string;
  verifier: string;
}

const openId = () => import('openid-client');

/** An OpenID provider, at which people sign in by the code flow with PKCE. */
export class OidcSource {
  readonly issuer: TrustedIssuer;

  constructor(readonly config: OidcConfig) {
    this.issuer = new TrustedIssuer(config);
  }

  idOf(subject: string): string {
    return `${this.config.issuer} ${subject}`;
  }

  async authorizationUrl({ redirectUri, state, nonce, verifier }: Attempt): Promise<URL> {
    const { buildAuthorizationUrl, calculatePKCECodeChallenge } = await openId();
    return buildAuthorizationUrl(await this.client(), {
      ...{ redirect_uri: redirectUri, scope: this.config.scopes.join(' '), state, nonce },
      ...{ code_challenge: await calculatePKCECodeChallenge(verifier), code_challenge_method: 'S256' },
    });
  }

  /** Whom the provider's answer is about. `query` is that of the address to which it sent the browser back. */
  async personFrom(query: string, attempt: Attempt): Promise<Person> {
    const [{ authorizationCodeGrant, fetchUserInfo }, client] = await Promise.all([openId(), this.client()]);
    const checks = {
      expectedState: attempt.state,
      expectedNonce: attempt.nonce,
      pkceCodeVerifier: attempt.verifier,
    };
    const tokens = await authorizationCodeGrant(
      client,
      new URL(`${attempt.redirectUri}?${query}`),
      checks,
    ).catch((error: Error) => {
      throw this.failureOf(error);
    });
    const verified = await this.issuer.verify(tokens.id_token ?? '', this.config.clientId);
    if ('problem' in verified) throw this.refusal(`Its ID token is refused: ${verified.problem}.`);
    const { sub } = verified.claims;
    if (!sub || sub.length > 255) throw this.refusal('Its ID token has no usable subject.');

    const { claims: names, allow, grants } = this.config;
    const needed = [
      names.name[0] as string,
      names.email,
      ...(grants.length > 0 ? [names.groups] : []),
      ...Object.keys(allow ?? {}),
    ];
    const lacking =
      client.serverMetadata().userinfo_endpoint &&
      needed.some((name) => claimAt(verified.claims, name) === undefined);
    const claims: Claims = {
      ...(lacking && (await fetchUserInfo(client, tokens.access_token, sub))),
      ...verified.claims,
    };
    return { ...this.toPerson(sub, claims), barred: allow && !matchesClaims(claims, allow) };
  }

  /** Offers a code that was never given out. A provider refuses a wrong client in other words than that. */
  async tryClient(redirectUri: string): Promise<void> {
    const grant = { code: 'test', redirect_uri: redirectUri, code_verifier: 'test'.repeat(12) };
    await (
      await openId()
    )
      .genericGrantRequest(await this.client(), 'authorization_code', grant)
      .catch((error: Error) => {
        const failure = this.failureOf(error);
        if (failure instanceof SourceFault) throw failure;
      });
  }

  private toPerson(sub: string, claims: Claims): Person {
    const { name, email, realName, groups } = this.config.claims;
    const text = (claim: string) =>
      ((value) => (typeof value === 'string' ? value.slice(0, 256).toWellFormed() : ''))(
        claimAt(claims, claim),
      );
    const listed = [claimAt(claims, groups)].flat();
    return {
      id: this.idOf(sub),
      name: name.map(text).find(Boolean) ?? sub,
      // Anyone can type anyone's address into some providers.
      email: String(claims.email_verified) === 'false' ? '' : text(email),
      realName: text(realName),
      disabled: false,
      groups: listed.every((group) => typeof group === 'string') ? listed : undefined,
    };
  }

  private async client(): Promise<Configuration> {
    const [library, metadata] = await Promise.all([openId(), this.issuer.metadata.get()]);
    const { clientId, clientSecret } = this.config;
    const server = metadata as ServerMetadata;
    const posts = server.token_endpoint_auth_methods_supported?.includes('client_secret_basic') === false;
    const authentication = !clientSecret
      ? library.None()
      : posts
        ? library.ClientSecretPost(clientSecret)
        : library.ClientSecretBasic(clientSecret);
    const client = new library.Configuration(server, clientId, undefined, authentication);
    client[library.customFetch] = this.issuer.fetch;
    // Our own `fetch` refuses an address without TLS that was not asked for.
    library.allowInsecureRequests(client);
    return client;
  }

  /** An answer that is wrong is refused. One that is no answer at all, or faults our own client, is a fault of the source. */
  private failureOf(failure: Error & { code?: string; error?: string }): Error {
    const { cause, code = '', error = '' } = failure;
    if (cause instanceof SourceFault) return cause;
    if (code === 'OAUTH_AUTHORIZATION_RESPONSE_ERROR') return this.refusal(`It answered ${quote(error)}.`);
    if (error === 'invalid_grant') return this.refusal('The code is used up or too old.');
    const detail = messageOf(cause instanceof Error ? cause : failure);
    const wrong =
      /^OAUTH_(INVALID_RESPONSE|JWT_\w+|UNSUPPORTED_OPERATION)$/.test(code) &&
      !detail.includes('"response" body');
    return wrong
      ? this.refusal(`Its answer is refused: ${printable(detail)}.`)
      : new SourceFault(`The token endpoint fails: ${error || detail}. Check client_id and client_secret.`);
  }

  private refusal(cause: string): ServiceError {
    return new ServiceError('LOGIN_FAILED', `Signing in at ${this.config.title} failed. ${cause}`);
  }
}
