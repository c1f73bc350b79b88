import { Token as TokenMessage } from '../../../gen/gatehouse/v1/token.js';
import { assertSaysSomething, patchOf } from '../../api/patch.js';
import { type Call, callerOf, type Work } from '../../api/pipeline/call.js';
import type { Handlers } from '../../api/pipeline/handlers.js';
import type { Filter } from '../../api/query/filter.js';
import { list, type ListRequest } from '../../api/query/list.js';
import { parseFilter } from '../../api/query/parse-filter.js';
import { type Hasher, NO_HASH_YET } from '../../credentials/passwords/hasher.js';
import { assertGoodPassword, generatePassword } from '../../credentials/passwords/rules.js';
import { findHolder } from '../../credentials/tokens/authenticate.js';
import { assuredGrants, scopeClaim, toSeconds } from '../../credentials/tokens/claims.js';
import type { LastUse } from '../../credentials/tokens/last-use.js';
import { createToken, type Owned, rotateToken, updateToken } from '../../credentials/tokens/persistent.js';
import { hashSecret, newSecret } from '../../credentials/tokens/secret.js';
import { userNotFound } from '../../directory/find-user.js';
import { endChosen, endToken, lineOf, wholeChoice } from '../../directory/revoke.js';
import { invalid, required, ServiceError } from '../../model/errors.js';
import { LIMITS } from '../../model/limits.js';
import type { Token, User } from '../../model/records.js';
import type { Settings } from '../../model/settings.js';
import { type Actor, isSuper } from '../../policy/actions.js';
import { mustBeReady } from '../../policy/factors.js';
import { mustBeUnlocked } from '../../policy/marks.js';
import { mayEndIssued, mayHandleToken, mayManageAnyone, mayReachToken } from '../../policy/tokens.js';
import { allOf, ALLOWED, assertAllowed } from '../../policy/verdict.js';
import type { Directory } from '../../store/directory.js';
import type { Store } from '../../store/store.js';
import { TOKEN, toTokenMessage } from '../messages/token.js';
import { bulkTokenHandlers } from './bulk.js';
import {
  candidateTokens,
  countChosen,
  findLive,
  liveTokens,
  namerFor,
  requireOwner,
  requireToken,
} from './find.js';

interface Dependencies {
  store: Store;
  settings: Settings;
  hasher: Hasher;
  lastUse: LastUse;
}

export function tokenHandlers({ store, settings, hasher, lastUse }: Dependencies): Handlers<'TokenService'> {
  const show = ({ world }: Directory, token: Token, owner: User) =>
    toTokenMessage(world, token, owner, lastUse.of(token));

  const viewer = (actor: Actor) => ({ mode: settings.directory, actor });

  /** Ends the token that `find` gives, and if asked all that it made. */
  async function end(call: Call, descendants: boolean, find: Work<Owned & { bySecret?: boolean }>) {
    const below = (token: Token) => wholeChoice({ by: 'ancestor', value: lineOf(token) });
    if (descendants && !isSuper(callerOf(call))) {
      const { owner, token, bySecret } = await call.rehearse(find);
      if (!bySecret)
        await countChosen(store, [below(token)], (made) =>
          mayEndIssued(store.cache.world, callerOf(call), owner, made.owner),
        );
    }
    return call.change(async (tx, caller) => {
      const { owner, token } = await find(tx, caller);
      await endToken(tx, token);
      if (descendants) await endChosen(tx, below(token), owner);
      return show(tx, token, owner);
    });
  }

  async function listOf(
    call: Call,
    request: ListRequest,
    candidates: (filter: Filter | undefined) => AsyncIterable<Owned>,
  ) {
    const [caller, { cache }] = [callerOf(call), store];
    const nameOf = namerFor(parseFilter(TOKEN, request.q));
    const { items, ...page } = await list(call, request, {
      shape: TOKEN,
      order: 'create_time,id',
      candidates,
      show: ({ owner, token }) =>
        mayHandleToken(cache.world, caller, owner, token) === ALLOWED
          ? { ...show(cache, token, owner), name: nameOf(token) }
          : undefined,
    });
    return { tokens: items, ...page };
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
      const { uid } = await requireOwner(store.cache, viewer(callerOf(call)), request.username);
      return listOf(call, request, () => liveTokens(store, { index: 'uid', equals: uid }));
    },

    async listAllTokens(request, call) {
      const caller = callerOf(call);
      if (request.issuedBy) {
        const { uid } = await requireOwner(store.cache, viewer(caller), request.issuedBy);
        return listOf(call, request, () => liveTokens(store, { index: 'sponsor', equals: uid }));
      }
      return listOf(call, request, (filter) =>
        mayManageAnyone(store.cache.world, caller)
          ? candidateTokens(store, filter)
          : liveTokens(store, { index: 'uid', equals: caller.user.uid }),
      );
    },

    async getToken(request, call) {
      const { owner, token } = await call.rehearse((tx, caller) => requireToken(tx, viewer(caller), request));
      return { token: { ...show(store.cache, token, owner), name: request.name } };
    },

    async createToken({ username, token: fields = TokenMessage.create() }, call) {
      if (fields.expires && settings.strict) throw invalid('expires', 'is read-only. Use expire_time');
      const kind = { username, isKey: fields.keyName !== '', password: fields.password };
      return withNewSecret(call, kind, (secret) => async (tx, caller) => {
        const owner = await requireOwner(tx, viewer(caller), username);
        return show(
          tx,
          await createToken(tx, settings, caller, owner, { ...fields, secret, address: call.address() }),
          owner,
        );
      });
    },

    async updateToken(request, call) {
      const patch = patchOf(TOKEN, request.token, request.updateMask);
      assertSaysSomething(call.incoming.transport, patch, request.updateMask);
      return call.change(async (tx, caller) => {
        const { owner, token } = await requireToken(tx, viewer(caller), request);
        const named = request.token?.name;
        if (named && named !== token.id && !token.hashes.includes(hashSecret(named))) {
          throw new ServiceError(
            'NAME_MISMATCH',
            "name in the body is not this token's. It cannot be changed.",
          );
        }
        return {
          token: {
            ...show(tx, await updateToken(tx, settings, caller, { owner, token }, patch), owner),
            name: request.name,
          },
        };
      });
    },

    async deleteToken(request, call) {
      const token = await end(call, request.descendants, async (tx, caller) => {
        const found = await requireToken(tx, viewer(caller), request);
        assertAllowed(mustBeUnlocked(found.token));
        return found;
      });
      return { token: { ...token, name: request.name } };
    },

    async endToken({ name, descendants }, call) {
      const token = await end(call, descendants, async (tx, caller) => {
        const found = await findLive(tx, name);
        const owner = found && (await tx.userByUid(found.token.uid));
        if (
          found &&
          owner &&
          (found.bySecret || mayHandleToken(tx.world, caller, owner, found.token) === ALLOWED)
        )
          return { ...found, owner };
        throw new ServiceError('TOKEN_NOT_FOUND', 'No live token that you may end has this id or secret.');
      });
      return { token };
    },

    ...bulkTokenHandlers({ store, settings, lastUse }),

    async rotateToken(request, call) {
      const graceMs = request.graceSecs * 1000;
      if (graceMs > LIMITS.longestLifeMs) {
        throw new ServiceError(
          'LIMIT_EXCEEDED',
          `grace_secs is limited to ${LIMITS.longestLifeMs / 1000}, which is 30 days.`,
        );
      }
      const found = await call.rehearse((tx, caller) => requireToken(tx, viewer(caller), request));
      const kind = {
        username: request.username,
        isKey: found.token.kind === 'access_key',
        password: request.password,
      };
      return withNewSecret(call, kind, (secret) => async (tx, caller) => {
        const { owner, token } = await requireToken(tx, viewer(caller), request);
        return show(
          tx,
          await rotateToken(tx, settings, caller, { owner, token }, { secret, graceMs }),
          owner,
        );
      });
    },

    async revokeTokens({ username, persistent, issued }, call) {
      const [{ cache }, asker] = [store, callerOf(call)];
      const user = await requireOwner(cache, viewer(asker), username);
      const value = String(user.uid);
      const choices = [wholeChoice({ by: 'uid', value, kinds: persistent ? 'all' : 'logins' })];
      if (issued) choices.push(wholeChoice({ by: 'sponsor', value }));
      const revoked = await countChosen(store, choices, ({ owner, token }) =>
        allOf(mayReachToken(cache.world, asker, token), mayEndIssued(cache.world, asker, user, owner)),
      );
      await call.change(async (tx, caller) => {
        if ((await requireOwner(tx, viewer(caller), username)).uid !== user.uid) throw userNotFound(username);
        for (const choice of choices) await endChosen(tx, choice, user);
      });
      return { revoked };
    },

    async introspectToken(request) {
      const holder = await findHolder(store.cache, { hash: hashSecret(required('token', request.token)) });
      if (!holder || mustBeReady(store.cache.world, settings.secondFactor, holder) !== ALLOWED)
        return { active: false };
      const { user, token } = holder;
      lastUse.note(token);
      return {
        active: true,
        username: user.name,
        sub: user.name,
        uid: user.uid,
        scope: scopeClaim(await assuredGrants(store.cache, holder)),
        tokenType: 'Bearer',
        exp: token.expiresAt ? toSeconds(token.expiresAt) : undefined,
        iat: toSeconds(token.createdAt),
        iss: settings.jwtIssuer,
        jti: token.id,
        aud: token.audience || undefined,
      };
    },
  };
}
