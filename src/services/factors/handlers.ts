import { type Call, callerOf, type Work } from '../../api/pipeline/call.js';
import type { Handlers } from '../../api/pipeline/handlers.js';
import { newRecoveryCodes, plainCode, recoveryHash } from '../../credentials/factors/recovery-codes.js';
import type { SecondFactor } from '../../credentials/factors/second-factor.js';
import type { Prover } from '../../credentials/login/proof.js';
import type { Throttle } from '../../credentials/passwords/throttle.js';
import type { Sources } from '../../credentials/sources/sources.js';
import type { Browsers } from '../../credentials/tokens/browsers.js';
import { hashSecret, newFactorId } from '../../credentials/tokens/secret.js';
import { authorOf } from '../../directory/author.js';
import { addFactor, removeFactors } from '../../directory/factors.js';
import { requireUser } from '../../directory/find-user.js';
import { saveUser } from '../../directory/users.js';
import { invalid, quote, required, ServiceError } from '../../model/errors.js';
import type { Factor, User } from '../../model/records.js';
import type { Settings } from '../../model/settings.js';
import type { Actor } from '../../policy/actions.js';
import {
  mayChangeOwnFactors,
  mayClearFactors,
  mayListFactors,
  mayRemoveFactor,
  mustBeReady,
  mustHaveFactor,
} from '../../policy/factors.js';
import { assertAllowed } from '../../policy/verdict.js';
import type { Store } from '../../store/store.js';
import { type Offered, proveAgain } from '../login/fresh-proof.js';
import { toDate } from '../messages/time.js';

const ENROLMENT_MS = 10 * 60_000;

/** A factor that waits for its confirmation. A user has one at a time. */
interface Enrolment extends Pick<Factor, 'id' | 'kind' | 'desc'> {
  /** An app's encrypted secret, or a passkey's challenge. */
  held: string;
  /** It lapses if the password or the factors that were proved change. */
  proved: string;
}

interface Dependencies {
  store: Store;
  settings: Settings;
  prover: Prover;
  secondFactor: SecondFactor;
  sources: Sources;
  browsers: Browsers;
  throttle: Throttle;
}

const provedOf = ({ pw, sourceKey, factors }: User): string =>
  hashSecret([pw, sourceKey, ...factors.map(({ id }) => id)].join());

const notFound = (id: string) =>
  new ServiceError(
    'FACTOR_NOT_FOUND',
    `There is no factor ${quote(id)}. An enrolment lapses after ten minutes, or when another begins.`,
  );

export function factorHandlers({
  store,
  settings,
  prover,
  secondFactor,
  sources,
  browsers,
  throttle,
}: Dependencies): Handlers<'FactorService'> {
  const { totp, passkeys } = secondFactor;
  const viewer = (actor: Actor) => ({ mode: settings.directory, actor });

  /** `prepare` comes before the proof, so that a fault in it costs no code. */
  async function enrol<R extends { held: string }>(
    request: Offered & { desc: string },
    call: Call,
    kind: Factor['kind'],
    prepare: (user: User) => Promise<R>,
  ) {
    const { user } = callerOf(call);
    assertAllowed(mayChangeOwnFactors(callerOf(call)));
    const factor = { id: newFactorId(), kind, desc: request.desc };
    await call.rehearse((tx) =>
      addFactor(
        tx,
        authorOf(callerOf(call), settings),
        user,
        { ...factor, createdAt: 1, key: '?', credentialId: '' },
        [],
      ),
    );
    const prepared = await prepare(user);
    await call.rehearse(await proveAgain(prover, request, call));
    const value: Enrolment = { ...factor, held: prepared.held, proved: provedOf(user) };
    await store.slots.write(`enrolment ${user.uid}`, { value, expiresAt: Date.now() + ENROLMENT_MS });
    return { ...prepared, id: factor.id };
  }

  async function confirm(
    id: string,
    call: Call,
    kind: Factor['kind'],
    verify: (held: string) => Promise<Pick<Factor, 'key' | 'credentialId'>>,
  ) {
    assertAllowed(mayChangeOwnFactors(callerOf(call)));
    const enrolment = await store.slots.read<Enrolment>(`enrolment ${callerOf(call).user.uid}`);
    if (enrolment?.id !== id || enrolment.kind !== kind || enrolment.proved !== provedOf(callerOf(call).user))
      throw notFound(id);
    const verified = await verify(enrolment.held);
    if (!(await store.slots.claim(`confirmed ${id}`, Date.now() + ENROLMENT_MS))) throw notFound(id);
    const codes = newRecoveryCodes();
    return call.change(async (tx, caller) => {
      if (enrolment.proved !== provedOf(caller.user)) throw notFound(id);
      const factor = { id, kind, desc: enrolment.desc, createdAt: tx.now, ...verified };
      await addFactor(tx, authorOf(caller, settings), caller.user, factor, codes.map(recoveryHash));
      return { recoveryCodes: caller.user.factors.length === 0 ? codes : [] };
    });
  }

  /** Runs a change once before the proof, so that a refusal costs no code, and then for good. */
  async function changeWithProof<R>(request: Offered, call: Call, work: Work<R>): Promise<R> {
    assertAllowed(mayChangeOwnFactors(callerOf(call)));
    await call.rehearse(work);
    const stillProved = await proveAgain(prover, request, call);
    return call.change(async (tx, caller) => stillProved(tx).then(() => work(tx, caller)));
  }

  return {
    async getFactors({ username }, call) {
      const [caller, { cache }] = [callerOf(call), store];
      if (username) assertAllowed(mustBeReady(cache.world, settings.secondFactor, caller));
      const user = username ? await requireUser(cache, viewer(caller), username) : caller.user;
      assertAllowed(mayListFactors(cache.world, caller, user));
      return {
        factors: user.factors.map(({ id, kind, desc, createdAt }) => ({
          id,
          kind,
          desc,
          createTime: toDate(createdAt),
        })),
        recoveryCodesLeft: user.recoveryCodes.length,
        required: mustHaveFactor(cache.world, settings.secondFactor, user),
      };
    },

    async enrolTotp(request, call) {
      const issuer = settings.publicUrl ? `Gatehouse at ${browsers.base.hostname}` : 'Gatehouse';
      const { id, secret, uri } = await enrol(request, call, 'totp', async ({ name }) => {
        const { key, ...shown } = await totp.create(issuer, name);
        return { ...shown, held: key };
      });
      return { id, secret, uri };
    },

    confirmFactor: ({ id, code }, call) =>
      confirm(id, call, 'totp', async (key) => {
        const spend = async () =>
          (await totp.spend({ id, key }, plainCode(required('code', code)))) || undefined;
        if (!(await throttle.attemptCode(id, spend)))
          throw invalid('code', "is not what the app shows now. Check the secret and the phone's clock");
        return { key, credentialId: '' };
      }),

    async enrolPasskey(request, call) {
      const { id, options } = await enrol(request, call, 'passkey', async (user) => {
        if (user.source && !sources.canReconfirm(user))
          throw new ServiceError(
            'OUTSIDE_USER',
            `A passkey would outlast your place in ${quote(user.source)}, which cannot be asked without your password. Use an authenticator app.`,
          );
        const made = await passkeys.creationOptions(user);
        return { held: made.challenge, options: JSON.stringify(made) };
      });
      return { id, options };
    },

    confirmPasskey: ({ id, credential }, call) =>
      confirm(id, call, 'passkey', (challenge) => passkeys.created(credential, challenge)),

    removeFactor: (request, call) =>
      changeWithProof(request, call, async (tx, caller) => {
        const factor = caller.user.factors.find(({ id }) => id === request.id);
        if (!factor) throw notFound(request.id);
        assertAllowed(mayRemoveFactor(tx.world, settings.secondFactor, caller.user));
        await removeFactors(tx, authorOf(caller, settings), caller.user, [factor]);
        return {};
      }),

    renewRecoveryCodes: (request, call) =>
      changeWithProof(request, call, async (tx, caller) => {
        const { user } = caller;
        if (user.factors.length === 0)
          throw new ServiceError(
            'FACTOR_NOT_FOUND',
            'Recovery codes come with a second factor. Enrol one first.',
          );
        const recoveryCodes = newRecoveryCodes();
        await saveUser(tx, authorOf(caller, settings), user, {
          ...user,
          recoveryCodes: recoveryCodes.map(recoveryHash),
        });
        return { recoveryCodes };
      }),

    clearFactors: ({ name }, call) =>
      call.change(async (tx, caller) => {
        const user = await requireUser(tx, viewer(caller), name);
        assertAllowed(mayClearFactors(caller, user));
        await removeFactors(tx, authorOf(caller, settings), user);
        return {};
      }),
  };
}
