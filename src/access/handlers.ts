import type { CheckRequest, CheckResponse } from '../../gen/gatehouse/v1/access.js';
import type { Context } from '../context.js';
import { invalid, ServiceError } from '../errors.js';
import { worldWith } from '../groups/personal.js';
import { LIMITS } from '../limits.js';
import { type Call, callerOf, type Handlers, type Holder } from '../pipeline/call.js';
import type { Actor } from '../policy/actions.js';
import { decide } from '../policy/check.js';
import { mustHaveChangedPassword } from '../policy/tokens.js';
import { ALLOWED } from '../policy/verdict.js';
import { authenticate, findHolder } from '../tokens/authenticate.js';
import { hashSecret } from '../tokens/secret.js';
import { findUser } from '../users/lookup.js';
import { explain } from './explain.js';

type Dependencies = Pick<Context, 'store' | 'settings' | 'lastUse' | 'metrics'>;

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

  async function subjectOf({ token, username }: CheckRequest, caller: Holder): Promise<Actor | NoSubject> {
    if (token !== undefined) {
      const holder = await findHolder(cache, { hash: hashSecret(token) });
      if (!holder) return { username: '', reason: 'the token is unknown, expired or revoked' };
      lastUse.note(holder.token);
      if (mustHaveChangedPassword(holder.user, holder.token) === ALLOWED) return holder;
      return { username: holder.user.name, reason: `${holder.user.name} must first change their password` };
    }
    if (username === undefined) return caller;
    const user = await findUser(cache, { mode: settings.directory, actor: caller }, username);
    if (!user) return { username: '', reason: 'there is no such user' };
    return user.disabled ? { username, reason: `${username} is disabled` } : { user, scopes: [] };
  }

  async function answer(request: CheckRequest, caller: Holder): Promise<CheckResponse> {
    const subject = await subjectOf(request, caller);
    const groups = request.owners.concat(request.newOwners);
    if ('reason' in subject) return { allowed: false, ...subject, missing: [...new Set(groups)] };
    const world = await worldWith(cache, groups);
    const decision = decide(world, subject, request);
    return {
      allowed: decision.allowed,
      username: subject.user.name,
      reason: explain(world, subject, request, decision),
      missing: decision.allowed ? [] : decision.missing,
    };
  }

  function counted(response: CheckResponse): CheckResponse {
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
      return counted(await answer(request, request.consistent ? await confirmed(call) : callerOf(call)));
    },

    async batchCheck({ checks }, call) {
      checks.forEach(assertQuestion);
      const caller = checks.some((check) => check.consistent) ? await confirmed(call) : callerOf(call);
      const results: CheckResponse[] = [];
      for (const check of checks) results.push(counted(await answer(check, caller)));
      return { results };
    },
  };
}

function assertQuestion({ action, owners, newOwners }: CheckRequest, index?: number): void {
  const field = (name: string) => (index === undefined ? name : `checks[${index}].${name}`);
  const tooLong = (name: string, limit: number) =>
    new ServiceError('LIMIT_EXCEEDED', `${field(name)} is limited to ${limit} characters.`);
  // A character may take two UTF-16 units.
  const overlong = (group: string) => group.length > 2 * LIMITS.groupNameLength;
  if (action === '') throw invalid(field('action'), 'is required');
  if (action.length > LIMITS.actionLength) throw tooLong('action', LIMITS.actionLength);
  if (owners.some(overlong)) throw tooLong('owners: a name', LIMITS.groupNameLength);
  if (newOwners.some(overlong)) throw tooLong('new_owners: a name', LIMITS.groupNameLength);
}
