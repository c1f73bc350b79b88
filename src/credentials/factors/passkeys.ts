import { randomBytes } from 'node:crypto';
import type { AuthenticationResponseJSON, RegistrationResponseJSON } from '@simplewebauthn/server';
import { jwtVerify, SignJWT } from 'jose';
import { nanoid } from 'nanoid';
import { invalid, messageOf, quote } from '../../model/errors.js';
import { tryParse } from '../../model/json-text.js';
import type { Factor, User } from '../../model/records.js';
import type { Store } from '../../store/store.js';
import type { Browsers } from '../tokens/browsers.js';

const CHALLENGE_MS = 5 * 60_000;
const YEAR_MS = 365 * 24 * 3_600_000;

const webAuthn = () => import('@simplewebauthn/server');

/** Passkeys (WebAuthn). Each must verify its user, by a PIN or a fingerprint, so that it is two factors by itself. */
export class Passkeys {
  constructor(
    private readonly store: Store,
    private readonly browsers: Browsers,
  ) {}

  /** What a browser passes to `navigator.credentials.create`. */
  async creationOptions(user: User): Promise<{ challenge: string }> {
    return (await webAuthn()).generateRegistrationOptions({
      ...{ rpName: 'Gatehouse', rpID: this.expected.expectedRPID, timeout: CHALLENGE_MS },
      ...{ userName: user.name, userDisplayName: user.realName || user.name },
      userID: Buffer.from(`${user.uid} ${user.id}`),
      excludeCredentials: user.factors.flatMap(({ credentialId }) =>
        credentialId ? { id: credentialId } : [],
      ),
      authenticatorSelection: { residentKey: 'required', userVerification: 'required' },
    });
  }

  /** The passkey that a browser made for a challenge. */
  async created(
    credential: string,
    expectedChallenge: string,
  ): Promise<Pick<Factor, 'key' | 'credentialId'>> {
    const response = tryParse(credential) as object as RegistrationResponseJSON;
    try {
      const { registrationInfo } = await (
        await webAuthn()
      ).verifyRegistrationResponse({ response, expectedChallenge, ...this.expected });
      if (!registrationInfo) throw new Error('It does not verify.');
      const { id, publicKey } = registrationInfo.credential;
      return { credentialId: id, key: Buffer.from(publicKey).toString('base64url') };
    } catch (error) {
      throw invalid(
        'credential',
        `is no new passkey for ${this.expected.expectedOrigin}: ${quote(messageOf(error))}`,
      );
    }
  }

  /** What a browser passes to `navigator.credentials.get`. The challenge is signed and not stored, since any stranger may ask for one. */
  async requestOptions(): Promise<object> {
    const signed = new SignJWT({ jti: nanoid() })
      .setProtectedHeader({ alg: 'HS256' })
      .setExpirationTime(new Date(Date.now() + CHALLENGE_MS));
    return (await webAuthn()).generateAuthenticationOptions({
      ...{ rpID: this.expected.expectedRPID, timeout: CHALLENGE_MS, userVerification: 'required' },
      challenge: await signed.sign(await this.challengeKey()),
    });
  }

  /** The user whom an assertion names, and their factor if it is right. Its challenge is then spent. */
  async spend(assertion: string): Promise<{ user?: User; factor?: Factor }> {
    const response = tryParse(assertion) as Partial<AuthenticationResponseJSON> | undefined;
    const handle = response?.response?.userHandle;
    const [, uid] =
      /^(\d{1,10}) /.exec(typeof handle === 'string' ? Buffer.from(handle, 'base64url').toString() : '') ??
      [];
    const user = uid ? await this.store.tables.users.findOne('uid', Number(uid)) : undefined;
    const factor = user?.factors.find(({ credentialId }) => credentialId && credentialId === response?.id);
    if (!factor) return { user };

    const { slots } = this.store;
    const [key, counter = 0] = await Promise.all([
      this.challengeKey(),
      slots.read<number>(`counter ${factor.id}`),
    ]);
    let challengeId: string | undefined;
    const result = await (
      await webAuthn()
    )
      .verifyAuthenticationResponse({
        ...{ ...this.expected, response: response as AuthenticationResponseJSON },
        credential: { id: factor.credentialId, publicKey: Buffer.from(factor.key, 'base64url'), counter },
        async expectedChallenge(challenge) {
          challengeId = (await jwtVerify(Buffer.from(challenge, 'base64url'), key, { algorithms: ['HS256'] }))
            .payload.jti;
          return true;
        },
      })
      .catch(() => undefined);
    if (!result?.verified || !(await slots.claim(`challenge ${challengeId}`, Date.now() + 2 * CHALLENGE_MS)))
      return { user };
    // A count that falls back gives away a cloned authenticator. Those that sync between devices keep none.
    const { newCounter } = result.authenticationInfo;
    await slots.update<number>(`counter ${factor.id}`, (last = 0) =>
      newCounter > last ? { value: newCounter, expiresAt: Date.now() + YEAR_MS } : undefined,
    );
    return { user, factor };
  }

  private get expected() {
    const { origin, hostname } = this.browsers.base;
    return { expectedOrigin: origin, expectedRPID: hostname, requireUserVerification: true };
  }

  /** It only shows that a challenge is recent, so it may be in the store. */
  private async challengeKey(): Promise<Buffer> {
    let key = '';
    await this.store.slots.update<string>('challenge key', (stored) => {
      key = stored ?? randomBytes(32).toString('base64url');
      return stored ? undefined : { value: key, expiresAt: Date.now() + YEAR_MS };
    });
    return Buffer.from(key, 'base64url');
  }
}
