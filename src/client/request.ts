import { status } from '@grpc/grpc-js';
import { FIELDS } from '../../gen/fields.js';
import { quote } from '../model/errors.js';
import { GatehouseError } from './error.js';

/** The generated code drops what it does not know, and a dropped list or scope would widen a call. */

export type Fields = Record<string, unknown>;

export const camelCase = (key: string): string =>
  key === '_v'
    ? 'version'
    : key.replace(/^_/, '').replace(/_([a-z])/g, (_, letter: string) => letter.toUpperCase());

export function mistake(reason: string, details: string): GatehouseError {
  return Object.assign(new GatehouseError({ code: status.INVALID_ARGUMENT, details }), { reason });
}

/** A copy of `given` with its keys in camelCase. It throws for a key that is not one of `known`. */
export function withKnownKeys(given: unknown, known: string[], path: string): Fields {
  if (typeof given !== 'object' || given === null || Symbol.iterator in given || 'then' in given)
    throw mistake('INVALID_FIELD', `${path} must be an object.`);
  const fields: Fields = {};
  for (const [key, value] of Object.entries(given)) {
    const name = known.includes(key)
      ? key
      : key === '_id' && known.includes('objectId')
        ? 'objectId'
        : camelCase(key);
    if (!known.includes(name))
      throw mistake(
        'UNKNOWN_FIELD',
        `${path} has no field ${quote(key)}. Use ${known.join(', ') || 'none'}.`,
      );
    if (name in fields) throw mistake('INVALID_FIELD', `${path}.${name} is given twice.`);
    fields[name] = value;
  }
  return fields;
}

/** A message in the generated spelling, once every key and value is known to fit its type. */
export function checked(type: string, given: unknown, path = type): Fields {
  const table = FIELDS[type] ?? {};
  const message = withKnownKeys(given, Object.keys(table), path);
  for (const [name, [container, item]] of Object.entries(table)) {
    // A getter is no key of its object, but the generated code would have read it.
    if (name in (given as object)) message[name] ??= (given as Fields)[name];
    const value = message[name];
    if (value === undefined || value === null) continue;
    const where = `${path}.${name}`;
    const check = (each: unknown) => checkedValue(item, each, where);
    if (container === 'one') message[name] = check(value);
    else if (container === 'map')
      message[name] = Object.fromEntries(entriesOf(value, where).map(([key, each]) => [key, check(each)]));
    else if (Array.isArray(value)) message[name] = Array.from(value, check);
    else throw mistake('INVALID_FIELD', `${where} must be an array.`);
  }
  return message;
}

function entriesOf(map: object, path: string): [string, unknown][] {
  if (typeof map !== 'object' || Symbol.iterator in map || 'then' in map || Object.hasOwn(map, '__proto__'))
    throw mistake('INVALID_FIELD', `${path} must be a plain object.`);
  return Object.entries(map);
}

function checkedValue(type: string, value: unknown, path: string): unknown {
  if (type in FIELDS) return checked(type, value, path);
  if (type === 'Timestamp') {
    const time = typeof value === 'string' ? new Date(value) : value;
    if (time instanceof Date && time.getTime() > 0) return time;
  } else if (typeof value === type) return value;
  throw mistake('INVALID_FIELD', `${path} takes a ${type === 'Timestamp' ? 'Date' : type}.`);
}

export function isNames(list: unknown): list is string[] {
  if (!Array.isArray(list)) return false;
  for (const item of list) if (typeof item !== 'string') return false;
  return true;
}
