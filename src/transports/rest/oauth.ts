import { toFailure } from '../../api/failure.js';
import { shapeNamed } from '../../api/shape.js';
import { messageToJson } from '../../api/to-json.js';
import type { Reason, ServiceError } from '../../model/errors.js';
import type { Binding } from './bindings.js';
import { type HttpAnswer, toErrorAnswer } from './respond.js';

/** Gives an OAuth client its errors as RFC 6749 has them. Other callers of the same routes keep the usual ones. */

const CODES: Partial<Record<Reason, string>> = {
  UNSUPPORTED_GRANT_TYPE: 'unsupported_grant_type',
  ACTION_NOT_HELD: 'invalid_scope',
  OUTSIDE_SCOPE: 'invalid_scope',
  PASSWORD_CHANGE_REQUIRED: 'unauthorized_client',
};

const startOf = (body: Buffer): string => body.toString('latin1', 0, 65_536);

const grantTypeIn = (body: Buffer): string | undefined =>
  /(?:(?:^|&)grant_type=|"grant_type"\s*:\s*")([^&"]+)/.exec(startOf(body))?.[1];

/** It goes by the look of the request, which may have failed before it was read. */
export function isOAuthClient({ rpc }: Binding, body: Buffer, authorization = ''): boolean {
  if (!rpc.rules.oauth) return false;
  const grant = grantTypeIn(body);
  if (grant) return !grant.endsWith('apikey');
  const basic = Buffer.from(/^basic +(.*)/i.exec(authorization)?.[1] ?? '', 'base64').toString();
  return /(^|&)client_secret=/.test(startOf(body)) || basic.startsWith('tok%');
}

export function toOAuthAnswer(
  error: ServiceError,
  requestId: string,
  body: Buffer,
  authorization = '',
): HttpAnswer {
  const usual = toErrorAnswer(error, requestId);
  // Another grant brings fields of its own, which are refused before the grant is looked at.
  const otherGrant =
    error.reason === 'UNKNOWN_FIELD' && (grantTypeIn(body) ?? 'client_credentials') !== 'client_credentials';
  const code = otherGrant ? 'unsupported_grant_type' : codeOf(error);
  const failure = {
    ...toFailure(error, requestId),
    error: code,
    errorDescription: error.message.replaceAll('"', "'").replace(/[^ -[\]-~]/g, '?'),
  };
  const { headers } = usual;
  delete headers['www-authenticate'];
  if (code === 'invalid_client' && /^basic /i.test(authorization))
    headers['www-authenticate'] = 'Basic realm="gatehouse", error="invalid_client"';
  return {
    status: usual.status === 403 || (usual.status === 401 && code !== 'invalid_client') ? 400 : usual.status,
    headers,
    body: JSON.stringify(messageToJson(shapeNamed('Failure'), failure)),
  };
}

function codeOf({ reason, status, message }: ServiceError): string {
  // RFC 8693 asks for this.
  if (message.startsWith('subject_token')) return 'invalid_request';
  if (status === 'UNAUTHENTICATED') return 'invalid_client';
  if (status === 'INTERNAL') return 'server_error';
  if (status === 'UNAVAILABLE' || status === 'RESOURCE_EXHAUSTED') return 'temporarily_unavailable';
  return CODES[reason] ?? (message.startsWith('scope') ? 'invalid_scope' : 'invalid_request');
}
