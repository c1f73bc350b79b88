import { Token as TokenMessage } from '../../../gen/gatehouse/v1/token.js';
import { assertSaysSomething, patchOf } from '../../api/patch.js';
import { type Call, callerOf, type Work } from '../../api/pipeline/call.js';
import type { Handlers } from '../../api/pipeline/handlers.js';
import { list } from '../../api/query/list.js';
import { type Hasher, NO_HASH_YET } from '../../credentials/passwords/hasher.js';
import { assertGoodPassword, generatePassword } from '../../credentials/passwords/rules.js';
import { findHolder } from '../../credentials/tokens/authenticate.js';
import { scopeClaim, toSeconds } from '../../credentials/tokens/claims.js';
import type { LastUse } from '../../credentials/tokens/last-use.js';
import { createToken, rotateToken, updateToken } from '../../credentials/tokens/persistent.js';
import { hashSecret, newSecret } from '../../credentials/tokens/secret.js';
import { requireUser } from '../../directory/find-user.js';
import { endToken, endTokens } from '../../directory/revoke.js';
import { invalid, quote, required, ServiceError } from '../../model/errors.js';
import { LIMITS } from '../../model/limits.js';
import type { Token, User } from '../../model/records.js';
import type { Settings } from '../../model/settings.js';
import type { Actor } from '../../policy/actions.js';
import { isExpired, mayManageTokens, mayReachToken, mustHaveChangedPassword } from '../../policy/tokens.js';
import { ALLOWED, assertAllowed } from '../../policy/verdict.js';
import type { Directory } from '../../store/directory.js';
import type { Store } from '../../store/store.js';
import type { Transaction } from '../../store/transaction.js';
import { TOKEN, toTokenMessage } from '../messages/token.js';

interface Dependencies {
  store: Store;
  settings: Settings;
  hasher: Hasher;
  lastUse: LastUse;
}

export function tokenHandlers({ store, settings, hasher, lastUse }: Dependencies): Handlers<'TokenService'> {
  const show = ({ world }: Directory, token: Token, owner: User) =>
    toTokenMessage(world, token, owner, lastUse.of(token));

  async function requireOwner(directory: Directory, actor: Actor, username: string): Promise<User> {
    const owner = await requireUser(
      directory,
      { mode: settings.directory, actor },
      required('username', username),
    );
    assertAllowed(mayManageTokens(directory.world, actor, owner));
    return owner;
  }

  /** `name` is the token's id or its secret, so no message repeats it. */
  async function requireToken(
    tx: Transaction,
    actor: Actor,
    { username, name }: { username: string; name: string },
  ) {
    const owner = await requireOwner(tx, actor, username);
    const hash = hashSecret(required('name', name));
    const token = (await tx.tokenByHash(hash)) ?? (await tx.tokens.get(name));
    const superseded = token && token.hashes.indexOf(hash) > 0 && token.graceUntil <= tx.now;
    if (token?.uid !== owner.uid || isExpired(token, tx.now) || superseded) {
      throw new ServiceError(
        'TOKEN_NOT_FOUND',
        `${quote(owner.name)} has no live token with this id or secret.`,
      );
    }
    assertAllowed(mayReachToken(tx.world, actor, token));
    return { owner, token };
  }

  /** Commits `work` with a new secret, or for an access key with the hash of a password, and reveals it once. */
  async function withNewSecret(
    call: Call,
    { username, isKey, password }: { username: string; isKey: boolean; password: string | undefined },
    work: (secret: string) => Work<TokenMessage>,
  ): Promise<{ token: TokenMessage }> {
    if (!isKey) {
      if (password !== undefined)
        throw invalid('password', 'is only for an access key, which has a key_name');
      const secret = newSecret();
      return { token: { ...(await call.change(work(secret))), name: secret } };
    }
    if (password !== undefined) assertGoodPassword(settings, 'password', password, username);
    await call.rehearse(work(NO_HASH_YET));
    const generated = password === undefined ? generatePassword() : undefined;
    const token = await call.change(work(await hasher.hash(password ?? (generated as string), call)));
    return { token: { ...token, password: generated } };
  }

  return {
    async listTokens(request, call) {
      const caller = callerOf(call);
      const owner = await requireOwner(store.cache, caller, request.username);
      const visible = (token: Token) =>
        !isExpired(token, Date.now()) && mayReachToken(store.cache.world, caller, token) === ALLOWED;
      const { items, ...page } = await list(call, request, {
        shape: TOKEN,
        order: 'create_time,id',
        candidates: () => store.tables.tokens.scan('uid', owner.uid),
        show: (token) => (visible(token) ? show(store.cache, token, owner) : undefined),
      });
      return { tokens: items, ...page };
    },

    async getToken(request, call) {
      const { owner, token } = await call.rehearse((tx, caller) => requireToken(tx, caller, request));
      return { token: { ...show(store.cache, token, owner), name: request.name } };
    },

    async createToken({ username, token: fields = TokenMessage.create() }, call) {
      const kind = { username, isKey: fields.keyName !== '', password: fields.password };
      return withNewSecret(call, kind, (secret) => async (tx, caller) => {
        const owner = await requireOwner(tx, caller, username);
        return show(
          tx,
          await createToken(tx, caller, owner, {
            ...fields,
            secret,
            address: call.address(),
            createdBy: caller.user.name,
          }),
          owner,
        );
      });
    },

    async updateToken(request, call) {
      const patch = patchOf(TOKEN, request.token, request.updateMask);
      assertSaysSomething(call.incoming.transport, patch, request.updateMask);
      return call.change(async (tx, caller) => {
        const { owner, token } = await requireToken(tx, caller, request);
        const named = request.token?.name;
        if (named && named !== token.id && !token.hashes.includes(hashSecret(named))) {
          throw new ServiceError(
            'NAME_MISMATCH',
            "name in the body is not this token's. It cannot be changed.",
          );
        }
        return {
          token: { ...show(tx, await updateToken(tx, owner, token, patch), owner), name: request.name },
        };
      });
    },

    deleteToken: (request, call) =>
      call.change(async (tx, caller) => {
        const { owner, token } = await requireToken(tx, caller, request);
        await endToken(tx, token);
        return { token: { ...show(tx, token, owner), name: request.name } };
      }),

    async rotateToken(request, call) {
      const graceMs = request.graceSecs * 1000;
      if (graceMs > LIMITS.longestLifeMs) {
        throw new ServiceError(
          'LIMIT_EXCEEDED',
          `grace_secs is limited to ${LIMITS.longestLifeMs / 1000}, which is 30 days.`,
        );
      }
      const found = await call.rehearse((tx, caller) => requireToken(tx, caller, request));
      const kind = {
        username: request.username,
        isKey: found.token.kind === 'access_key',
        password: request.password,
      };
      return withNewSecret(call, kind, (secret) => async (tx, caller) => {
        const { owner, token } = await requireToken(tx, caller, request);
        return show(tx, await rotateToken(tx, caller, owner, token, secret, graceMs), owner);
      });
    },

    revokeTokens: ({ username, persistent }, call) =>
      call.change(async (tx, caller) => {
        const owner = await requireOwner(tx, caller, username);
        const ended = await endTokens(tx, owner, (token) => persistent || token.kind === 'temporary');
        const live = ended.filter((token) => !isExpired(token, tx.now));
        for (const token of live) assertAllowed(mayReachToken(tx.world, caller, token));
        return { revoked: live.length };
      }),

    async introspectToken(request) {
      const holder = await findHolder(store.cache, { hash: hashSecret(required('token', request.token)) });
      if (!holder || mustHaveChangedPassword(holder.user, holder.token) !== ALLOWED) return { active: false };
      const { user, token } = holder;
      lastUse.note(token);
      return {
        active: true,
        username: user.name,
        sub: user.name,
        uid: user.uid,
        scope: scopeClaim(store.cache.world, token),
        tokenType: 'Bearer',
        exp: token.expiresAt ? toSeconds(token.expiresAt) : undefined,
        iat: toSeconds(token.createdAt),
        iss: settings.jwtIssuer,
        jti: token.id,
      };
    },
  };
}
