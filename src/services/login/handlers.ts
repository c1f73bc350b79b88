import { type Call, callerOf } from '../../api/pipeline/call.js';
import type { Handlers } from '../../api/pipeline/handlers.js';
import type { Context } from '../../context.js';
import { type Issued, issueToken, wantsJwt } from '../../credentials/login/issuer.js';
import {
  checkPassword,
  loginFailed,
  type Proof,
  proveByCertificate,
  proveByKey,
  proveByPassword,
} from '../../credentials/login/proof.js';
import { assertGoodPassword, assertPasswordSize } from '../../credentials/passwords/rules.js';
import { findHolder } from '../../credentials/tokens/authenticate.js';
import { toSeconds } from '../../credentials/tokens/claims.js';
import { basicCredentials, presentedToken, splitPair } from '../../credentials/tokens/presented.js';
import { narrow } from '../../credentials/tokens/scopes.js';
import { hashSecret } from '../../credentials/tokens/secret.js';
import { changeAs } from '../../directory/audit/record.js';
import { authorOf } from '../../directory/author.js';
import { endToken } from '../../directory/revoke.js';
import { saveUser } from '../../directory/users.js';
import { invalid, required, ServiceError } from '../../model/errors.js';
import { LIMITS } from '../../model/limits.js';
import { mustHaveChangedPassword, type Presented } from '../../policy/tokens.js';
import { mayEditProfile } from '../../policy/users.js';
import { ALLOWED, assertAllowed } from '../../policy/verdict.js';
import { toTokenMessage } from '../messages/token.js';
import { toUserMessage } from '../messages/user.js';
import { effectiveActions } from './actions.js';

const EXCHANGE_DEFAULT_SECS = 3600;

export function loginHandlers(context: Omit<Context, 'log' | 'metrics'>): Handlers<'LoginService'> {
  const { store, settings, hasher, lastUse } = context;

  const reveal = ({ token, user, secret }: Issued) => ({
    token: { ...toTokenMessage(store.cache.world, token, user), name: secret },
  });

  /** A pair is a key's `id:secret`, or else a name and password. */
  async function proveByPair(
    call: Call,
    { name, password }: { name: string; password: string },
  ): Promise<Proof> {
    const byKey =
      name.startsWith('tok_') && (await proveByKey(context, { id: name, hash: hashSecret(password) }));
    return byKey || proveByPassword(context, call, name, password);
  }

  function logIn(
    call: Call,
    proof: Proof,
    asked: { scope: Record<string, string>; lifetime: number; jwt: boolean },
  ) {
    return changeAs(store, proof.username, call, async (tx) => {
      const identity = await proof.confirm(tx);
      if (!identity) throw loginFailed(context, call, await tx.userByName(proof.username));
      const { user, key, certificate = '' } = identity;
      if (key) lastUse.note(key.token);
      const ownLife = user.superUser ? Math.min(asked.lifetime, settings.tokenTtl) : asked.lifetime;
      return issueToken(context, tx, call, user, {
        scopes: await narrow(tx, { user, scopes: key?.token.scopes ?? [] }, asked.scope),
        lifetime: asked.lifetime,
        notAfter: Math.min(tx.now + Math.max(ownLife, settings.maxLoginAge), key?.until || Infinity),
        parentId: key?.token.id ?? '',
        certificate,
        jwt: asked.jwt,
      });
    });
  }

  return {
    async login({ username, password, scope, format }, call) {
      const jwt = wantsJwt(format);
      const pair =
        username || password
          ? { name: required('username', username), password }
          : basicCredentials(call.incoming);
      const proof = await (pair ? proveByPair(call, pair) : proveByCertificate(context, call));
      return reveal(await logIn(call, proof, { scope, jwt, lifetime: settings.tokenTtl }));
    },

    async exchange({ apikey, expirationSecs = EXCHANGE_DEFAULT_SECS, scope, format }, call) {
      const [jwt, lifetime] = [wantsJwt(format), expirationSecs * 1000];
      if (lifetime === 0 || lifetime > LIMITS.longestLifeMs) {
        throw invalid(
          'expiration_secs',
          `must be from 1 to ${LIMITS.longestLifeMs / 1000}, which is 30 days`,
        );
      }
      const pair = apikey ? splitPair(apikey) : basicCredentials(call.incoming);
      if (!apikey && !pair)
        throw new ServiceError('NO_CREDENTIALS', 'apikey is required: id:secret, or name:password.');
      const proof = await (pair
        ? proveByPair(call, pair)
        : proveByKey(context, { hash: hashSecret(apikey) }));
      if (!proof) throw loginFailed(context, call);
      const { token, secret } = await logIn(call, proof, { scope, jwt, lifetime });
      const expiresIn = toSeconds(token.expiresAt - token.createdAt);
      return { accessToken: secret, tokenType: 'Bearer', expiresIn, expiration: toSeconds(token.expiresAt) };
    },

    async logout(_request, call) {
      const presented = presentedToken(call.incoming) as Presented;
      const known = await findHolder(store.cache, presented);
      if (!known) return {};
      await changeAs(store, known.user.name, call, async (tx) => {
        const holder = await findHolder(tx, presented);
        if (holder) await endToken(tx, holder.token);
      });
      return {};
    },

    refresh: (_request, call) =>
      call
        .change(async (tx, { user, token }) => {
          if (token.kind !== 'temporary') {
            throw new ServiceError(
              'WRONG_TOKEN_KIND',
              'Only a temporary token is refreshed. Use RotateToken for others.',
            );
          }
          await endToken(tx, token);
          return issueToken(context, tx, call, user, token);
        })
        .then(reveal),

    async whoAmI(_request, call) {
      const caller = callerOf(call);
      const { user, token } = caller;
      const { world } = store.cache;
      return {
        user: toUserMessage(user),
        token: toTokenMessage(world, token, user, lastUse.of(token)),
        actions: mustHaveChangedPassword(user, token) === ALLOWED ? effectiveActions(world, caller) : {},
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
        context.failedLogins.note(call, user);
        return new ServiceError('WRONG_PASSWORD', 'current_password is wrong.');
      };
      const attempt = { account: user.name, password: currentPassword, hashes: user.pw ? [user.pw] : [] };
      const matched = await checkPassword(context, call, attempt);
      if (!matched) throw wrong();
      const pw = await hasher.hash(newPassword);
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
