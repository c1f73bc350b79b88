import { toFailure } from '../../api/failure.js';
import { isLarge } from '../../api/pieces.js';
import type { Rpc } from '../../api/rpcs.js';
import { type Message, shapeNamed } from '../../api/shape.js';
import { fieldToJson, fieldToJsonBytes, messageToJson, messageToJsonBytes } from '../../api/to-json.js';
import { HTTP_STATUSES, type ServiceError, type Status } from '../../model/errors.js';
import { type Binding, fieldNamed, httpStatusOf } from './bindings.js';

const FAILURE = shapeNamed('Failure');

export interface HttpAnswer {
  status: number;
  headers: Record<string, string | number>;
  body: string | Buffer;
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

export async function toAnswer(
  { rpc, responseBody }: Binding,
  response: Message,
  requestId: string,
): Promise<HttpAnswer> {
  const { httpStatus, createdField, countField } = rpc.rules;
  const valueOf = (name: string) => response[fieldNamed(rpc.output, name).property];
  const statusOf = (status: string) => httpStatusOf(status as Status, rpc);
  const result = jsonAnswer(createdField && valueOf(createdField) ? 201 : httpStatus || 200, null, requestId);
  const value = responseBody && response[responseBody.property];
  if (isLarge(rpc, response)) {
    result.body = Buffer.concat(
      await (responseBody
        ? fieldToJsonBytes(responseBody, value, statusOf)
        : messageToJsonBytes(rpc.output, response, statusOf)),
    );
  } else {
    result.body = JSON.stringify(
      responseBody
        ? fieldToJson(responseBody, value, statusOf)
        : messageToJson(rpc.output, response, statusOf),
    );
  }
  if (countField) result.headers['x-total-count'] = valueOf(countField) as number;
  return result;
}

export function toErrorAnswer(error: ServiceError, requestId: string, rpc?: Rpc): HttpAnswer {
  const json = messageToJson(FAILURE, { ...toFailure(error, requestId) });
  const result = jsonAnswer(HTTP_STATUSES[error.reason] ?? httpStatusOf(error.status, rpc), json, requestId);
  // Never Basic, at which a browser would open its own login box.
  const cause = error.reason === 'INVALID_TOKEN' ? ', error="invalid_token"' : '';
  if (result.status === 401) result.headers['www-authenticate'] = `Bearer realm="gatehouse"${cause}`;
  if (error.retryAfterSecs) result.headers['retry-after'] = error.retryAfterSecs;
  return result;
}
