import type { FastifyInstance } from 'fastify';
import { assertCount } from '../../api/field-rules.js';
import type { Pipeline } from '../../api/pipeline/pipeline.js';
import { rpcNamed } from '../../api/rpcs.js';
import { emptyMessage, type Message } from '../../api/shape.js';
import type { Unknowns } from '../../api/unknown-fields.js';
import { invalid, ServiceError, toServiceError } from '../../model/errors.js';
import { fieldNamed } from './bindings.js';
import { HttpIncoming, queryOf, send } from './incoming.js';
import { readParameters } from './request.js';
import { jsonAnswer, toErrorAnswer } from './respond.js';

const CHECK = rpcNamed('Check');
const SCALARS = ['action', 'any_owner', 'consistent'].map((name) => fieldNamed(CHECK.input, name));

/** For reverse proxies: a Check about the request's own token, answered in the status. */
export function addForwardAuth(app: FastifyInstance, pipeline: Pipeline): void {
  // CORS would answer a preflight with 204, which a proxy takes for a yes.
  app.all('/forward_auth', { config: { cors: false } }, (request, reply) => {
    pipeline
      .run(CHECK, new HttpIncoming(request, reply), ({ unknowns }) => toCheck(queryOf(request), unknowns))
      .then(({ allowed, username, reason }) => {
        if (!allowed) throw new ServiceError('CHECK_DENIED', `Denied: ${reason as string}.`);
        const answer = jsonAnswer(200, { username }, request.id);
        answer.headers['x-gatehouse-user'] = encodeURIComponent(username as string);
        send(reply, answer);
      })
      .catch((error: unknown) => send(reply, toErrorAnswer(toServiceError(error), request.id)));
  });
}

/** Owners are split at commas before they are decoded, so a group's name can hold one as %2C. */
function toCheck(query: string, unknowns: Unknowns): Message {
  const isOwners = (parameter: string) => parameter.startsWith('owners=');
  const parameters = query.split('&');
  const request = readParameters(
    [CHECK.input],
    SCALARS,
    parameters.filter((each) => !isOwners(each)).join('&'),
    emptyMessage(CHECK.input),
    unknowns,
  );
  const encoded = parameters.filter(isOwners).flatMap((each) => each.slice('owners='.length).split(','));
  assertCount(fieldNamed(CHECK.input, 'owners'), encoded.length, 'owners');
  try {
    return { ...request, owners: encoded.map((owner) => decodeURIComponent(owner.replaceAll('+', ' '))) };
  } catch {
    throw invalid('owners', 'must be percent-encoded UTF-8');
  }
}
