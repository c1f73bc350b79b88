import { toFailure } from '../../api/failure.js';
import type { Rpc } from '../../api/rpcs.js';
import { type Message, shapeNamed } from '../../api/shape.js';
import { fieldToJson, messageToJson } from '../../api/to-json.js';
import type { ServiceError, Status } from '../../model/errors.js';
import { type Binding, fieldNamed, httpStatusOf } from './bindings.js';

const FAILURE = shapeNamed('Failure');

export interface HttpAnswer {
  status: number;
  headers: Record<string, string | number>;
  body: string;
}

export function jsonAnswer(status: number, json: unknown, requestId: string): HttpAnswer {
  const headers = {
    'content-type': 'application/json; charset=utf-8',
    // Any answer may hold a secret, or a decision that a revocation makes wrong.
    'cache-control': 'no-store',
    'x-content-type-options': 'nosniff',
    'x-request-id': requestId,
  };
  return { status, headers, body: JSON.stringify(json) };
}

export function toAnswer({ rpc, responseBody }: Binding, response: Message, requestId: string): HttpAnswer {
  const { httpStatus, createdField, countField } = rpc.rules;
  const valueOf = (name: string) => response[fieldNamed(rpc.output, name).property];
  const statusOf = (status: string) => httpStatusOf(status as Status, rpc);
  const json = responseBody
    ? fieldToJson(responseBody, response[responseBody.property], statusOf)
    : messageToJson(rpc.output, response, statusOf);
  const result = jsonAnswer(createdField && valueOf(createdField) ? 201 : httpStatus || 200, json, requestId);
  if (countField) result.headers['x-total-count'] = valueOf(countField) as number;
  return result;
}

export function toErrorAnswer(error: ServiceError, requestId: string, rpc?: Rpc): HttpAnswer {
  const special =
    error.reason === 'REQUEST_TOO_LARGE' ? 413 : error.reason === 'REQUEST_TIMEOUT' ? 408 : undefined;
  const json = messageToJson(FAILURE, { ...toFailure(error, requestId) });
  const result = jsonAnswer(special ?? httpStatusOf(error.status, rpc), json, requestId);
  // Never Basic, at which a browser would open its own login box.
  if (result.status === 401) result.headers['www-authenticate'] = 'Bearer realm="gatehouse"';
  if (error.retryAfterSecs) result.headers['retry-after'] = error.retryAfterSecs;
  return result;
}
