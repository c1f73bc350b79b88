import type {
  ExplainCheckRequest,
  ExplainCheckResponse,
  GetAbilitiesRequest,
  GetAbilitiesResponse,
} from '../../../gen/gatehouse/v1/access.js';
import { type Call, callerOf } from '../../api/pipeline/call.js';
import { requireGroup } from '../../directory/find-group.js';
import { requireUser } from '../../directory/find-user.js';
import { worldWith } from '../../directory/personal-groups.js';
import { required } from '../../model/errors.js';
import { LOCAL } from '../../model/records.js';
import { generalAbilities, groupAbilities, userAbilities } from '../../policy/abilities.js';
import { answer, assertQuestion } from '../../policy/answer.js';
import { decide } from '../../policy/check.js';
import { mayReadGroup, readsEverything } from '../../policy/reading.js';
import { ALLOWED } from '../../policy/verdict.js';
import { lineage } from '../../policy/world.js';
import { toGrantMessage } from '../messages/user.js';
import { type Dependencies, type Subjects } from './subjects.js';

/** The answers that a user interface draws. */

export async function explainCheck(
  { store: { cache }, settings }: Dependencies,
  subjects: Subjects,
  request: ExplainCheckRequest,
  call: Call,
): Promise<ExplainCheckResponse> {
  const question = { ...request, newOwners: [], signedIn: false };
  assertQuestion(question);
  const viewer = { mode: settings.directory, actor: callerOf(call) };
  const world = await worldWith(cache, request.owners);
  const subject = await subjects.find({ username: required('username', request.username) }, viewer.actor);
  const { allowed, reason } = answer(world, subject, question, readsEverything(viewer));
  const owners = request.owners.map((owner) => {
    const decision = 'user' in subject ? decide(world, subject, { ...question, owners: [owner] }) : undefined;
    const grant = decision?.grants[0]?.grant;
    const path = lineage(world, owner)
      .map(({ name }) => name)
      .filter((name) => mayReadGroup(world, viewer, name) === ALLOWED);
    return {
      owner,
      allowed: decision?.allowed ?? false,
      path: path.reverse(),
      grant: grant && toGrantMessage({ source: LOCAL, expiresAt: 0, ...grant }),
    };
  });
  return { allowed, reason, owners };
}

export async function getAbilities(
  { store: { cache }, settings }: Dependencies,
  { username, group }: GetAbilitiesRequest,
  call: Call,
): Promise<GetAbilitiesResponse> {
  const viewer = { mode: settings.directory, actor: callerOf(call) };
  const user = username ? await requireUser(cache, viewer, username) : undefined;
  const found = group ? await requireGroup(cache, viewer, group) : undefined;
  return {
    general: generalAbilities(cache.world, viewer),
    user: user && userAbilities(cache.world, viewer.actor, user),
    group: found && groupAbilities(found.world, viewer, found.group),
  };
}
