import { invalid, ServiceError } from '../model/errors.js';
import { LIMITS } from '../model/limits.js';
import type { Subject } from './actions.js';
import { decide, type Question } from './check.js';
import { explain, unknownOwners } from './explain.js';
import type { Rights } from './world.js';

/** A check from its question to its answer, for the server and for a client that decides by itself. */

export interface Asking extends Question {
  signedIn: boolean;
  token?: string;
  tokenId?: string;
}

export interface Answer {
  allowed: boolean;
  username: string;
  reason: string;
  missing: string[];
}

/** Why a question has no subject who could be allowed. */
export interface NoSubject {
  username: string;
  reason: string;
}

export const DEAD_TOKEN: NoSubject = { username: '', reason: 'the token is unknown, expired or revoked' };

/** `knowsGroups` is for an asker who may know which groups exist. */
export function answer(
  world: Rights,
  subject: Subject | NoSubject,
  question: Asking,
  knowsGroups: boolean,
): Answer {
  const given = answerOf(world, subject, question);
  // Only a super user is allowed where there is no such group, so other answers need no look.
  if (knowsGroups && (!given.allowed || ('user' in subject && subject.user.superUser)))
    given.reason += unknownOwners(
      world,
      given.allowed ? [...question.owners, ...question.newOwners] : given.missing,
    );
  return given;
}

function answerOf(world: Rights, subject: Subject | NoSubject, question: Asking): Answer {
  if ('reason' in subject) {
    const { username, reason } = subject;
    return {
      allowed: false,
      username,
      reason,
      missing: [...new Set([...question.owners, ...question.newOwners])],
    };
  }
  const username = subject.user.name;
  if (question.signedIn) return { allowed: true, username, reason: `${username} is signed in`, missing: [] };
  const decision = decide(world, subject, question);
  const { allowed, missing } = decision;
  return { allowed, username, reason: explain(world, subject, question, decision), missing };
}

/** A character may take two UTF-16 units. */
const overlong = (group: string): boolean => group.length > 2 * LIMITS.groupNameLength;

/** `index` is its place in a batch. */
export function assertQuestion(
  { action, owners, newOwners, signedIn, token, tokenId }: Asking,
  index?: number,
): void {
  const field = (name: string) => (index === undefined ? name : `checks[${index}].${name}`);
  if (tokenId !== undefined && token === undefined)
    throw invalid(field('token_id'), 'needs token, which is the secret');
  if (signedIn && (action || owners.length + newOwners.length > 0))
    throw invalid(field('signed_in'), 'cannot be combined with an action or owners');
  if (action === '' && !signedIn) throw invalid(field('action'), 'is required');
  if (action.length > LIMITS.actionLength) throw tooLong(field('action'), LIMITS.actionLength);
  if (owners.some(overlong)) throw tooLong(field('owners: a name'), LIMITS.groupNameLength);
  if (newOwners.some(overlong)) throw tooLong(field('new_owners: a name'), LIMITS.groupNameLength);
}

const tooLong = (field: string, limit: number) =>
  new ServiceError('LIMIT_EXCEEDED', `${field} is limited to ${limit} characters.`);
