import type { FailedLogins } from '../../directory/audit/failed-logins.js';
import { changeAs, recordEdits } from '../../directory/audit/record.js';
import { endToken, lineOf } from '../../directory/revoke.js';
import { ServiceError } from '../../model/errors.js';
import { type Origin, withoutToken } from '../../model/origin.js';
import type { Token, User } from '../../model/records.js';
import type { Settings } from '../../model/settings.js';
import { mustBeReady } from '../../policy/factors.js';
import { liveGrants, toRoleMap } from '../../policy/grants.js';
import { agentOf, limitsOf, mayHold, type Presented, toScope } from '../../policy/tokens.js';
import { ALLOWED, assertAllowed } from '../../policy/verdict.js';
import type { Store } from '../../store/store.js';
import { BY_KEY } from '../../store/tables.js';
import type { Transaction } from '../../store/transaction.js';
import { authenticate, findSponsors } from '../tokens/authenticate.js';
import { isSession, sessionHash } from '../tokens/browsers.js';
import { assuredGrants, scopeClaim, toSeconds } from '../tokens/claims.js';
import type { LastUse } from '../tokens/last-use.js';
import { LoginRoom } from '../tokens/room.js';
import { narrow } from '../tokens/scopes.js';
import { hashSecret, newSecret, newTokenId } from '../tokens/secret.js';
import type { SigningKeys } from '../tokens/signing-keys.js';
import { loginFailed, type Proof } from './proof.js';
import { storeLogin } from './store-login.js';

/** What a temporary token is made from, and what a refresh hands on. */
type Terms = Pick<
  Token,
  | 'scopes'
  | 'lifetime'
  | 'notAfter'
  | 'parentId'
  | 'certificate'
  | 'jwt'
  | 'audience'
  | 'sponsors'
  | 'ancestors'
  | 'madeThrough'
  | 'firstId'
  | 'way'
  | 'source'
  | 'desc'
> & { cookie?: boolean };

export interface Issued {
  token: Token;
  user: User;
  secret: string;
  /** As in a JWT. */
  scope: string | undefined;
  /** For each group, the role of it that allows most. */
  roles: Record<string, string>;
}

/** What the caller asks of the token. */
export interface Asked {
  scope: Record<string, string>;
  lifetime: number;
  jwt: boolean;
  audience: string;
  /** The secret is for a browser's cookie, and works nowhere else. */
  cookie?: boolean;
}

interface Dependencies {
  store: Store;
  settings: Settings;
  signingKeys: SigningKeys;
  lastUse: LastUse;
  failedLogins: FailedLogins;
}

/** The second step of a login, and the one place that issues a token for it. */
export class Issuer {
  private readonly room: LoginRoom;

  constructor(private readonly dependencies: Dependencies) {
    this.room = new LoginRoom(dependencies.store, dependencies.settings.maxTokens);
  }

  async logIn(proof: Proof, origin: Origin, asked: Asked): Promise<Issued> {
    const { store, settings, lastUse, failedLogins } = this.dependencies;
    const login = await storeLogin(store, origin, async (tx) => {
      const identity = await proof.confirm(tx);
      if (!identity || mayHold(identity.user, 'temporary') !== ALLOWED)
        throw loginFailed(failedLogins, origin, await tx.userByName(proof.username));
      const { user, key, certificate = '', way = '', source = '', workload } = identity;
      const limits = key
        ? limitsOf(key.token, key.position)
        : { scopes: workload ? [toScope(tx.world, workload.scope)] : [], sponsors: [] };
      const secretEnds = [
        key?.token.expiresAt,
        key?.position && key.token.graceUntil,
        workload && tx.now + workload.lifetime,
      ].map((time) => time || Infinity);
      const ownLife = user.superUser ? Math.min(asked.lifetime, settings.tokenTtl) : asked.lifetime;
      const issued = await this.issue(tx, origin, user, {
        ...asked,
        scopes: await narrow(tx, { user, scopes: limits.scopes }, asked.scope),
        notAfter: Math.min(tx.now + Math.max(ownLife, settings.maxLoginAge), ...secretEnds),
        parentId: key?.token.id ?? '',
        ...{ certificate, way, source, desc: workload?.desc ?? '' },
        sponsors: limits.sponsors,
        ancestors: key ? [...key.token.ancestors, key.token.id] : [],
        madeThrough: key?.token.id ?? '',
        firstId: '',
      });
      if (key) lastUse.note(key.token);
      const sponsors = await findSponsors(tx, limits.sponsors);
      const agent = key ? agentOf({ user, token: key.token, sponsors }) : withoutToken(user.name);
      await recordEdits(tx, agent, origin);
      return { ...issued, agent };
    });
    const surplus = await this.room.surplusAfter(login.user, login.token);
    if (surplus.length > 0)
      await changeAs(store, login.agent, origin, async (tx) => {
        for (const token of await tx.tokens.stored.findEach(BY_KEY, surplus)) tx.tokens.remove(token);
      });
    return login;
  }

  /** Ends a temporary token, and issues another on the same terms. */
  refresh(presented: Presented, origin: Origin, scope: Asked['scope']): Promise<Issued> {
    return storeLogin(this.dependencies.store, origin, async (tx) => {
      const holder = await authenticate(tx, presented);
      const { user, token } = holder;
      if (token.kind !== 'temporary') {
        throw new ServiceError(
          'WRONG_TOKEN_KIND',
          'Only a temporary token is refreshed. Use RotateToken for others.',
        );
      }
      if (isSession(token))
        throw new ServiceError('WRONG_TOKEN_KIND', "A browser's session is not refreshed. Sign in again.");
      await endToken(tx, token);
      const issued = await this.issue(tx, origin, user, {
        ...token,
        scopes: await narrow(tx, { user, scopes: token.scopes }, scope),
        firstId: lineOf(token),
      });
      await recordEdits(tx, agentOf(holder), origin);
      return issued;
    });
  }

  /**
   * A JWT is stored by its hash like any other secret, so it can be revoked, and Gatehouse accepts only the
   * very text that it issued.
   */
  private async issue(tx: Transaction, origin: Origin, user: User, terms: Terms): Promise<Issued> {
    const { settings, signingKeys } = this.dependencies;
    const { scopes, lifetime, notAfter, parentId, certificate, jwt, audience, sponsors } = terms;
    const { ancestors, madeThrough, firstId, way, source, desc } = terms;
    const assured = await assuredGrants(tx, { user, scopes, sponsors: await findSponsors(tx, sponsors) });
    const scope = scopeClaim(assured);
    const id = newTokenId();
    const expiresAt = Math.min(
      tx.now + Math.min(lifetime, user.superUser ? settings.tokenTtl : Infinity),
      notAfter,
    );
    let secret = newSecret();
    if (jwt) {
      // A service that verifies it offline could not know that the login is held back.
      assertAllowed(
        mustBeReady(tx.world, settings.secondFactor, { user, token: { ...terms, kind: 'temporary' } }),
      );
      secret = await signingKeys.sign({
        iss: settings.jwtIssuer,
        sub: user.name,
        uid: user.uid,
        jti: id,
        iat: toSeconds(tx.now),
        exp: toSeconds(expiresAt),
        scope,
        // RFC 9068 asks for these of an access token.
        ...(audience && { aud: audience, client_id: parentId || user.name }),
      });
    }
    const token = await tx.tokens.insert({
      ...{ id, scopes, lifetime, notAfter, parentId, certificate, jwt, expiresAt },
      ...{ audience, sponsors, ancestors, madeThrough, firstId, way, source, desc },
      serial: tx.counters.nextEventId,
      makerUid: user.uid,
      uid: user.uid,
      kind: 'temporary',
      hashes: [terms.cookie ? sessionHash(secret) : hashSecret(secret)],
      createdAt: tx.now,
      createdBy: user.name,
      address: origin.address(),
    });
    return { token, user, secret, scope, roles: toRoleMap(tx.world, assured ?? liveGrants(tx.world, user)) };
  }
}
