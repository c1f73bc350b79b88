import type { MethodDefinition } from '@grpc/grpc-js';
import { laterOf, seqOf } from '../model/revision.js';
import * as generated from './generated.js';
import { checked, type Fields, mistake } from './request.js';

export const METHODS = {
  ...generated.LoginServiceService,
  ...generated.FactorServiceService,
  ...generated.AccessServiceService,
  ...generated.UserServiceService,
  ...generated.TokenServiceService,
  ...generated.GroupServiceService,
  ...generated.RoleServiceService,
  ...generated.AuditServiceService,
};

export type MethodName = keyof typeof METHODS;

type SnakeCase<S extends string> = S extends `${infer First}${infer Rest}`
  ? `${First extends Lowercase<First> ? First : `_${Lowercase<First>}`}${SnakeCase<Rest>}`
  : S;

type Loose<T> = T extends Date | string | number | boolean | undefined
  ? T
  : T extends (infer Item)[]
    ? Loose<Item>[]
    : string extends keyof T
      ? T
      : { [K in keyof T & string as K | SnakeCase<K>]?: Loose<T[K]> };

/** A method's request, with every field optional, in camelCase or snake_case. */
export type RequestOf<M extends MethodName> = Loose<ReturnType<(typeof METHODS)[M]['requestDeserialize']>>;
export type ResponseOf<M extends MethodName> = ReturnType<(typeof METHODS)[M]['responseDeserialize']>;

export type ListName = Exclude<Extract<MethodName, `list${string}`>, 'listAllowedGroups'>;
export type ItemOf<M extends ListName> = Extract<ResponseOf<M>[keyof ResponseOf<M>], unknown[]>[number];

export const definitionOf = (name: MethodName): MethodDefinition<object, object> =>
  METHODS[name] as object as MethodDefinition<object, object>;

/** Whether a method changes nothing, so that repeating it can do no harm. */
export const isSafe = (name: MethodName): boolean =>
  /^(get|list)|^(check|batchCheck|explainCheck|watch|whoAmI|introspectToken)$/.test(name);

export const isLogin = (name: MethodName): boolean => name === 'login' || name === 'exchange';

/** A new token is known everywhere at once, so after a login there is nothing to wait for. */
export const changesAccess = (name: MethodName): boolean => !isSafe(name) && !isLogin(name);

/** Makes the questions of a whole request ask for a revision too. One of their own that is none is left for the server to refuse. */
export function withRevision(name: MethodName, message: object, revision: string): void {
  const questions = name === 'batchCheck' ? (message as { checks: Fields[] }).checks : [message as Fields];
  for (const question of questions) {
    const own = question.minRevision;
    if (own === '' || (typeof own === 'string' && seqOf(own) !== undefined))
      question.minRevision = laterOf(own, revision);
  }
}

export const requestType = (name: MethodName): string =>
  `${name.charAt(0).toUpperCase()}${name.slice(1)}Request`;

/** Fills in a request's missing fields, and keeps what protobuf would lose of its meaning. */
export function complete(name: MethodName, request: object): object {
  const type = requestType(name) as keyof typeof generated;
  let fields = checked(type, request);
  if (name === 'createToken' && (fields.token as Fields | undefined)?.expires)
    throw mistake('INVALID_FIELD', 'expires is read-only. Use expire_time.');
  if (name === 'check' || name === 'listAllowedGroups') fields = withSubject(fields);
  if (name === 'watch')
    fields = { ...fields, subjects: (fields.subjects as Fields[] | undefined)?.map(withSubject) };
  if (name === 'batchCheck') fields = { checks: (fields.checks as Fields[] | undefined)?.map(withSubject) };
  if (/^update|^batchUpdate/.test(name)) {
    fields = { ...withMask(fields), updates: (fields.updates as Fields[] | undefined)?.map(withMask) };
  }
  return (generated[type] as { fromPartial(fields: object): object }).fromPartial(fields);
}

/** `token: undefined` is a token that the user did not send. Dropped, it would ask about the backend itself. */
export function withSubject(check: Fields): Fields {
  if ('token' in check) return { ...check, token: check.token ?? '' };
  return 'username' in check ? { ...check, username: check.username ?? '' } : check;
}

/** As over REST, an update changes the fields that it gives, `false` and `{}` included. */
function withMask(update: Fields): Fields {
  const resource = (update.user ?? update.group ?? update.role ?? update.token) as Fields | undefined;
  const keysOf = (fields: Fields): string[] => Object.keys(fields).filter((key) => fields[key] !== undefined);
  const given =
    resource &&
    keysOf(resource).flatMap((key) =>
      key === 'sis' ? keysOf((resource.sis ?? {}) as Fields).map((inner) => `sis.${inner}`) : key,
    );
  const paths = given?.map((key) => key.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`));
  // The server refuses an empty mask, and the name is a field that no update changes.
  return { ...update, updateMask: update.updateMask ?? (paths?.length === 0 ? ['name'] : paths) };
}
