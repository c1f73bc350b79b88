import type { CheckRequest, CheckResponse } from '../../../gen/gatehouse/v1/access.js';
import { type Call, callerOf } from '../../api/pipeline/call.js';
import type { Handlers } from '../../api/pipeline/handlers.js';
import type { Metrics } from '../../api/pipeline/metrics.js';
import { authenticate, cachedHolder, findHolder } from '../../credentials/tokens/authenticate.js';
import type { LastUse } from '../../credentials/tokens/last-use.js';
import { hashSecret } from '../../credentials/tokens/secret.js';
import { findUser } from '../../directory/find-user.js';
import { worldWith } from '../../directory/personal-groups.js';
import { invalid, ServiceError } from '../../model/errors.js';
import { LIMITS } from '../../model/limits.js';
import type { Settings } from '../../model/settings.js';
import type { Actor } from '../../policy/actions.js';
import { decide } from '../../policy/check.js';
import { explain, unknownOwners } from '../../policy/explain.js';
import { readsEverything } from '../../policy/reading.js';
import { type Holder, mustHaveChangedPassword } from '../../policy/tokens.js';
import { ALLOWED } from '../../policy/verdict.js';
import { isPersonal, type World } from '../../policy/world.js';
import type { Store } from '../../store/store.js';

interface Dependencies {
  store: Store;
  settings: Settings;
  lastUse: LastUse;
  metrics: Metrics;
}

/** The questions of a batch that may wait for the store together, and so share its queries. */
const AT_ONCE = 50;

/** Why a question has no subject who could be allowed. */
interface NoSubject {
  username: string;
  reason: string;
}

export function accessHandlers({
  store,
  settings,
  lastUse,
  metrics,
}: Dependencies): Handlers<'AccessService'> {
  const { cache } = store;

  function byToken(holder: Holder | undefined): Actor | NoSubject {
    if (!holder) return { username: '', reason: 'the token is unknown, expired or revoked' };
    lastUse.note(holder.token);
    if (mustHaveChangedPassword(holder.user, holder.token) === ALLOWED) return holder;
    return { username: holder.user.name, reason: `${holder.user.name} must first change their password` };
  }

  async function byName(username: string, caller: Holder): Promise<Actor | NoSubject> {
    const user = await findUser(cache, { mode: settings.directory, actor: caller }, username);
    if (!user) return { username: '', reason: 'there is no such user' };
    return user.disabled ? { username, reason: `${username} is disabled` } : { user, scopes: [] };
  }

  /** A question whose token is cached, and which names no personal group, is answered without a wait. */
  async function answer(request: CheckRequest, caller: Holder): Promise<CheckResponse> {
    const { token, username, owners, newOwners } = request;
    // The subject is read last, so that it is no older than the tree.
    const world = namesPersonal(request) ? await worldWith(cache, [...owners, ...newOwners]) : undefined;
    let subject: Actor | NoSubject = caller;
    if (token !== undefined) {
      const presented = { hash: hashSecret(token), id: request.tokenId };
      subject = byToken(cachedHolder(cache, presented) ?? (await findHolder(cache, presented)));
    } else if (username !== undefined) subject = await byName(username, caller);
    const response = respond(world ?? cache.world, subject, request);
    // Only a super user is allowed where there is no such group, so other answers need no look.
    const doubtful = !response.allowed || ('user' in subject && subject.user.superUser);
    if (doubtful && readsEverything({ mode: settings.directory, actor: caller }))
      response.reason += unknownOwners(
        world ?? cache.world,
        response.allowed ? [...owners, ...newOwners] : response.missing,
      );
    metrics.decisions[response.allowed ? 'allowed' : 'denied']++;
    return response;
  }

  /** After `consistent`, the caller too is judged by what the store holds now. */
  async function confirmed(call: Call): Promise<Holder> {
    await store.confirm();
    return authenticate(cache, callerOf(call).presented);
  }

  return {
    async check(request, call) {
      assertQuestion(request);
      return answer(request, request.consistent ? await confirmed(call) : callerOf(call));
    },

    async batchCheck({ checks }, call) {
      checks.forEach(assertQuestion);
      const caller = checks.some((check) => check.consistent) ? await confirmed(call) : callerOf(call);
      const results: CheckResponse[] = [];
      while (results.length < checks.length) {
        await call.pause();
        if (!store.fresh) await store.confirm();
        const next = nextQuestions(checks, results.length);
        results.push(...(await Promise.all(next.map((check) => answer(check, caller)))));
      }
      return { results };
    },
  };
}

const namesPersonal = ({ owners, newOwners }: CheckRequest): boolean =>
  owners.some(isPersonal) || newOwners.some(isPersonal);

/** As many as can be answered without keeping other calls waiting. A personal group may take a look-up. */
function nextQuestions(checks: CheckRequest[], start: number): CheckRequest[] {
  let [end, weight] = [start, 0];
  for (; end < checks.length && end - start < AT_ONCE && weight < 4 * AT_ONCE; end++) {
    const check = checks[end] as CheckRequest;
    weight += (check.owners.length + check.newOwners.length) * (namesPersonal(check) ? 8 : 1);
  }
  return checks.slice(start, end);
}

function respond(world: World, subject: Actor | NoSubject, request: CheckRequest): CheckResponse {
  if ('reason' in subject)
    return { allowed: false, ...subject, missing: [...new Set([...request.owners, ...request.newOwners])] };
  if (request.signedIn)
    return {
      allowed: true,
      username: subject.user.name,
      reason: `${subject.user.name} is signed in`,
      missing: [],
    };
  const decision = decide(world, subject, request);
  const { allowed, missing } = decision;
  return {
    allowed,
    username: subject.user.name,
    reason: explain(world, subject, request, decision),
    missing,
  };
}

function assertQuestion(
  { action, owners, newOwners, signedIn, token, tokenId }: CheckRequest,
  index?: number,
): void {
  const field = (name: string) => (index === undefined ? name : `checks[${index}].${name}`);
  const tooLong = (name: string, limit: number) =>
    new ServiceError('LIMIT_EXCEEDED', `${field(name)} is limited to ${limit} characters.`);
  // A character may take two UTF-16 units.
  const overlong = (group: string) => group.length > 2 * LIMITS.groupNameLength;
  if (tokenId !== undefined && token === undefined)
    throw invalid(field('token_id'), 'needs token, which is the secret');
  if (signedIn && (action || owners.length + newOwners.length > 0))
    throw invalid(field('signed_in'), 'cannot be combined with an action or owners');
  if (action === '' && !signedIn) throw invalid(field('action'), 'is required');
  if (action.length > LIMITS.actionLength) throw tooLong('action', LIMITS.actionLength);
  if (owners.some(overlong)) throw tooLong('owners: a name', LIMITS.groupNameLength);
  if (newOwners.some(overlong)) throw tooLong('new_owners: a name', LIMITS.groupNameLength);
}
