import { printable } from './printable.js';

/** The gRPC code and the HTTP status (as grpc-gateway maps it) of each status that we answer with. */
export const STATUSES = {
  CANCELLED: { grpc: 1, http: 499, sis: 1001 },
  INVALID_ARGUMENT: { grpc: 3, http: 400, sis: 1001 },
  DEADLINE_EXCEEDED: { grpc: 4, http: 504, sis: 1001 },
  NOT_FOUND: { grpc: 5, http: 404, sis: 1000 },
  ALREADY_EXISTS: { grpc: 6, http: 409, sis: 1001 },
  PERMISSION_DENIED: { grpc: 7, http: 403, sis: 1004 },
  RESOURCE_EXHAUSTED: { grpc: 8, http: 429, sis: 1001 },
  FAILED_PRECONDITION: { grpc: 9, http: 400, sis: 1001 },
  INTERNAL: { grpc: 13, http: 500, sis: 1002 },
  UNAVAILABLE: { grpc: 14, http: 503, sis: 1002 },
  UNAUTHENTICATED: { grpc: 16, http: 401, sis: 1004 },
} as const;

export type Status = keyof typeof STATUSES;

/** Every reason with its status and meaning. Clients match on the names, so none is ever renamed. */
export const REASONS = {
  CANCELLED: [
    'CANCELLED',
    'The caller hung up or its deadline passed, so the work was stopped. Only the log shows it.',
  ],
  MALFORMED_REQUEST: ['INVALID_ARGUMENT', 'The request is not valid HTTP, JSON or protobuf.'],
  COMPRESSED_BODY: ['INVALID_ARGUMENT', 'The body is compressed.'],
  INVALID_FIELD: ['INVALID_ARGUMENT', 'A field is missing, has the wrong type or breaks its rule.'],
  UNKNOWN_FIELD: [
    'INVALID_ARGUMENT',
    'A field is plainly meant for another, or is unknown and `strict` is on.',
  ],
  UNSUPPORTED_GRANT_TYPE: ['INVALID_ARGUMENT', 'Exchange does not take this `grant_type`.'],
  INVALID_FILTER: ['INVALID_ARGUMENT', '`q` or `cas` uses an unknown field or operator.'],
  LIMIT_EXCEEDED: ['INVALID_ARGUMENT', 'The request is past a fixed limit.'],
  NAME_MISMATCH: ['INVALID_ARGUMENT', 'The path and the body name different objects.'],
  WEAK_PASSWORD: ['INVALID_ARGUMENT', 'The password breaks the password rules.'],
  QUOTA_ABOVE_ANCESTOR: ['INVALID_ARGUMENT', 'A quota exceeds that of a group above.'],
  REQUEST_TIMEOUT: ['DEADLINE_EXCEEDED', 'The request took too long to arrive.'],
  ROUTE_NOT_FOUND: ['NOT_FOUND', 'No route has this method and path.'],
  METHOD_NOT_ALLOWED: ['NOT_FOUND', 'The path has no route with this method. `allow` names the others.'],
  USER_NOT_FOUND: ['NOT_FOUND', 'There is no such user.'],
  GROUP_NOT_FOUND: ['NOT_FOUND', 'There is no such group.'],
  ROLE_NOT_FOUND: ['NOT_FOUND', 'There is no such role.'],
  TOKEN_NOT_FOUND: ['NOT_FOUND', 'The user has no such live token.'],
  MEMBER_NOT_FOUND: ['NOT_FOUND', 'The user holds no role in the group.'],
  FACTOR_NOT_FOUND: ['NOT_FOUND', 'The user has no such second factor, or its enrolment has lapsed.'],
  SOURCE_NOT_FOUND: ['NOT_FOUND', 'The sources file has no such source.'],
  NAME_TAKEN: ['ALREADY_EXISTS', 'A user, group, role or access key has the name.'],
  CERTIFICATE_TAKEN: ['ALREADY_EXISTS', 'Another user has the certificate.'],
  IDENTITY_TAKEN: ['ALREADY_EXISTS', 'Another user is linked to that person at the source.'],
  NOT_SUPER_USER: ['PERMISSION_DENIED', 'It takes a super user with an unscoped token.'],
  NOT_GROUP_ADMIN: ['PERMISSION_DENIED', 'The caller does not administer the group.'],
  NOT_MANAGER: ['PERMISSION_DENIED', 'The caller does not manage the user.'],
  NOT_SELF: ['PERMISSION_DENIED', 'Only the user or a super user may.'],
  NOT_ON_SELF: ['PERMISSION_DENIED', 'Nobody may do this to their own account.'],
  NOT_READABLE: ['PERMISSION_DENIED', 'The `directory` setting hides it from the caller.'],
  ACTION_NOT_HELD: ['PERMISSION_DENIED', 'It would hand on an action that the giver lacks.'],
  OUTSIDE_SCOPE: ['PERMISSION_DENIED', "It reaches beyond the token's scope."],
  OUTLIVES_GRANT: ['PERMISSION_DENIED', 'It would turn power that expires into power that lasts longer.'],
  OUTLIVES_KEY: ['PERMISSION_DENIED', 'It would let a key act past its own expiry.'],
  STRICT: ['PERMISSION_DENIED', 'The setting `strict` forbids it.'],
  NAME_RETIRED: ['PERMISSION_DENIED', "Only a super user may reuse a deleted group's name."],
  PASSWORD_CHANGE_REQUIRED: ['PERMISSION_DENIED', 'The user must change their password first.'],
  WRONG_PASSWORD: [
    'PERMISSION_DENIED',
    'The password or passkey that was given to confirm a change is wrong.',
  ],
  ENROLMENT_REQUIRED: ['PERMISSION_DENIED', 'The user must enrol a second factor first.'],
  LINK_REQUIRED: [
    'PERMISSION_DENIED',
    'The source vouches for the person, but a super user must link their account first.',
  ],
  SIGN_IN_REFUSED: [
    'PERMISSION_DENIED',
    'The source does not let this person in, or their account is disabled.',
  ],
  FOREIGN_ORIGIN: ['PERMISSION_DENIED', "A cookie is given only to a page of Gatehouse's own origin."],
  CHECK_DENIED: ['PERMISSION_DENIED', "The check that a proxy's hook was asked for is denied."],
  RPC_UNDECLARED: ['PERMISSION_DENIED', 'The RPC declares no credential.'],
  REQUEST_TOO_LARGE: ['RESOURCE_EXHAUSTED', 'The request is larger than 4 MiB.'],
  TOO_MANY_ATTEMPTS: ['RESOURCE_EXHAUSTED', 'Too many wrong passwords or codes. Wait as `retry-after` says.'],
  OVERLOADED: ['RESOURCE_EXHAUSTED', 'The server is shedding load. Nothing was changed.'],
  CAS_MISMATCH: ['FAILED_PRECONDITION', 'The object does not match `cas`.'],
  OUTSIDE_GRANT: [
    'FAILED_PRECONDITION',
    'A grant from an outside source would undo the removal or demotion.',
  ],
  LOCKED: ['FAILED_PRECONDITION', 'It cannot be deleted while `_sis.locked` is set.'],
  IMMUTABLE: ['FAILED_PRECONDITION', 'It cannot be changed while `_sis.immutable` is set.'],
  LAST_SUPER_USER: ['FAILED_PRECONDITION', 'One enabled super user must remain.'],
  SUPER_USER_TOKEN: ['FAILED_PRECONDITION', 'Super users have no persistent tokens.'],
  USER_DISABLED: ['FAILED_PRECONDITION', 'A disabled user has no tokens.'],
  WRONG_TOKEN_KIND: ['FAILED_PRECONDITION', 'This cannot be done with a token of this kind.'],
  GROUP_HAS_SUBGROUPS: ['FAILED_PRECONDITION', 'Deleting a subtree needs `force`.'],
  OUTSIDE_USER: ['FAILED_PRECONDITION', 'The user signs in through an outside source, which rules this out.'],
  LAST_FACTOR: ['FAILED_PRECONDITION', 'The user must have a second factor, and this is their only one.'],
  GROUP_CYCLE: ['FAILED_PRECONDITION', 'A group cannot move below itself.'],
  PERSONAL_GROUP: ['FAILED_PRECONDITION', 'A personal group has no members or subgroups of its own.'],
  ROLE_IN_USE: ['FAILED_PRECONDITION', 'A user holds the role, or a token is scoped to it.'],
  ROLE_BUILT_IN: ['FAILED_PRECONDITION', 'Built-in roles cannot be changed.'],
  UIDS_USED_UP: ['FAILED_PRECONDITION', 'Every uid up to `max-uid` has been given out.'],
  JWT_NOT_CONFIGURED: ['FAILED_PRECONDITION', 'The server has no `jwt-key-file`.'],
  FACTOR_KEY_MISSING: [
    'FAILED_PRECONDITION',
    'The server has no `factor-key-file`, or not the one that encrypted the secret.',
  ],
  INTERNAL: ['INTERNAL', 'A fault in the server. Its log has the details under the request id.'],
  STORE_UNAVAILABLE: ['UNAVAILABLE', 'The store does not answer. A change may or may not have been made.'],
  SOURCE_UNAVAILABLE: [
    'UNAVAILABLE',
    'An outside source is down, slow or answers nonsense. The log has the cause.',
  ],
  STORE_FULL: ['UNAVAILABLE', "The store's disk is full or failing. Nothing was changed."],
  NO_CREDENTIALS: ['UNAUTHENTICATED', 'The call carries no credentials, or malformed ones.'],
  INVALID_TOKEN: ['UNAUTHENTICATED', 'The token is unknown, expired or revoked.'],
  LOGIN_FAILED: ['UNAUTHENTICATED', 'The name, password, key or certificate is wrong.'],
  SECOND_FACTOR_REQUIRED: ['UNAUTHENTICATED', 'The password is right. Send it again with `otp`.'],
  WRONG_CODE: ['UNAUTHENTICATED', 'The code is wrong, or has been used.'],
} as const satisfies Record<string, readonly [Status, string]>;

export type Reason = keyof typeof REASONS;

/** The reasons for which HTTP has a status of its own. */
export const HTTP_STATUSES: Partial<Record<Reason, number>> = {
  METHOD_NOT_ALLOWED: 405,
  REQUEST_TIMEOUT: 408,
  REQUEST_TOO_LARGE: 413,
};

/** A failure whose text is written for the caller. Anything else that is thrown stays in the log. */
export class ServiceError extends Error {
  readonly status: Status;
  readonly retryAfterSecs: number | undefined;

  constructor(
    readonly reason: Reason,
    message: string,
    options: { cause?: unknown; retryAfterSecs?: number } = {},
  ) {
    super(message, options);
    this.status = REASONS[reason][0];
    this.retryAfterSecs = options.retryAfterSecs;
  }
}

/** A failure of a command, such as a bad setting. It is printed as one line, without a stack trace. */
export class CommandError extends Error {}

export function toServiceError(error: unknown): ServiceError {
  if (error instanceof ServiceError) return error;
  return new ServiceError('INTERNAL', 'Internal error. The server log has the details.', { cause: error });
}

export function invalid(field: string, rule: string): ServiceError {
  return new ServiceError('INVALID_FIELD', `${field} ${rule}.`);
}

export function assertShort(field: string, text: string, limit: number): void {
  if (text.length > limit)
    throw new ServiceError('LIMIT_EXCEEDED', `${field} is limited to ${limit} characters.`);
}

export function required(field: string, value: string | undefined): string {
  if (!value) throw invalid(field, 'is required');
  return value;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** A caller's text as it may stand in a message: short, escaped, and with any token blanked out. */
export function quote(text: string): string {
  const short = text.length > 130 ? `${text.slice(0, 130)}…` : text;
  return printable(JSON.stringify(withoutSecrets(short)));
}

export const withoutSecrets = (text: string): string => text.replace(/gate_[\w-]{20,}/g, 'gate_…');
