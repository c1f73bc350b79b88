import { assertShort, quote, type Reason, ServiceError } from '../../model/errors.js';
import type { Field, Message, Shape } from '../shape.js';

/** A readable field, or something inside one, such as `roles.ops` or `_sis._created_at`. */
export interface Path {
  /** In its usual spelling. */
  name: string;
  properties: string[];
  type: Field['type'];
  container: Field['container'];
}

/** The names in a parameter such as `sort`. */
export function namesIn(parameter: string, text: string, most: number): string[] {
  assertShort(parameter, text, 32 * 1024);
  const names = [...new Set(text.split(/[, ]/).filter(Boolean))];
  if (names.length > most)
    throw new ServiceError('LIMIT_EXCEEDED', `${parameter} is limited to ${most} fields.`);
  return names;
}

export const findPath = (shape: Shape, text: string): Path | undefined =>
  follow(shape, text.slice(0, 512).split('.'));

/** Paths are resolved against the response's own message, so nothing that it hides can be asked about. */
export function resolvePath(
  shape: Shape,
  text: string,
  parameter: string,
  reason: Reason = 'INVALID_FIELD',
): Path {
  const path = findPath(shape, text);
  if (path) return path;
  const known = shape.fields.filter((field) => !field.secret).map((field) => field.name);
  throw new ServiceError(
    reason,
    `${parameter} names ${quote(text)}, which is not a readable field. Use ${known.join(', ')}.`,
  );
}

function follow(shape: Shape, [first = '', ...rest]: string[]): Path | undefined {
  const field = shape.byName.get(first);
  if (!field || field.secret) return undefined;
  const { name, property, type, container } = field;
  if (rest.length === 0) return { name, properties: [property], type, container };
  // A key may hold dots, as a group's name does.
  if (container === 'map')
    return {
      name: [name, ...rest].join('.'),
      properties: [property, rest.join('.')],
      type,
      container: 'one',
    };
  const inner = typeof type === 'object' ? follow(type, rest) : undefined;
  return (
    inner && {
      ...inner,
      container: container === 'list' ? container : inner.container,
      name: `${name}.${inner.name}`,
      properties: [property, ...inner.properties],
    }
  );
}

/** The value at a path, with a time as epoch milliseconds. Through a list it is the values that its items have. */
export function valueAt(message: object, { properties }: Pick<Path, 'properties'>): unknown {
  let value: unknown = message;
  for (const [i, property] of properties.entries()) {
    if (Array.isArray(value)) {
      const values = value.flatMap(
        (item: object) => valueAt(item, { properties: properties.slice(i) }) ?? [],
      );
      return values.length > 0 ? values : undefined;
    }
    value = value && Object.hasOwn(value, property) ? (value as Message)[property] : undefined;
  }
  return value instanceof Date ? value.getTime() : value;
}

export type Scalar = string | number | boolean | null;

/** Orders values of one type as both databases do: missing ones first, and text by code point. */
export function compare(a: Scalar, b: Scalar): number {
  if (a === b) return 0;
  if (a === null || b === null) return a === null ? -1 : 1;
  if (typeof a === 'string' && typeof b === 'string') {
    let i = 0;
    while (a[i] === b[i]) i++;
    return (a.codePointAt(i) ?? -1) - (b.codePointAt(i) ?? -1);
  }
  return a < b ? -1 : 1;
}
