import { assertShort, invalid, quote } from '../model/errors.js';
import { isObject } from '../model/json-text.js';
import { LIMITS } from '../model/limits.js';
import { percentDecoded } from '../model/percent.js';
import { assertCount, assertMapKey, assertTime } from './field-rules.js';
import { emptyMessage, emptyValue, type Field, type Message, type Shape } from './shape.js';
import type { Unknowns } from './unknown-fields.js';

/** The state of reading one request. */
export interface Reading {
  unknowns: Unknowns;
  /** The message whose other fields are in the path and the query, if the JSON is only one of them. */
  around?: Shape;
  /** If given, the items of lists of messages are left to these steps, between which the caller can yield. */
  later?: (() => void)[];
}

/** Reads JSON into a generated type, refusing any value of the wrong type. `null` is present and empty. */
export function messageFromJson(shape: Shape, json: unknown, reading: Reading, path = ''): Message {
  if (shape.jsonField) return messageAround(shape, shape.jsonField, json, reading, path);
  if (!isObject(json)) throw invalid(path || 'The body', 'must be a JSON object');
  const message = emptyMessage(shape);
  const prefix = path && `${path}.`;
  for (const key in json) {
    const field = shape.byName.get(key);
    if (!field || field.outputOnly) {
      // An id is not written, but may say which object is meant.
      if (field?.alwaysSelected && typeof json[key] === 'string')
        message[field.property] = text(json[key], key);
      reading.unknowns.note(key, prefix, shape, ...(reading.around ? [reading.around] : []));
      continue;
    }
    const fieldPath = prefix + field.name;
    if (key !== field.name && Object.hasOwn(json, field.name)) throw invalid(fieldPath, 'is given twice');
    message[field.property] = fieldFromJson(field, json[key], reading, fieldPath);
  }
  return message;
}

/** A message of which the JSON is one field. If it has a field mask, that is the keys of the JSON. */
export function messageAround(
  shape: Shape,
  field: Field,
  json: unknown,
  reading: Reading,
  path = '',
): Message {
  const message = emptyMessage(shape);
  const isList = field.container === 'list';
  if (json === null) throw invalid(path || 'The body', 'must not be null');
  message[field.property] = fieldFromJson(field, json, reading, path || (isList ? field.name : ''));
  const { type } = field;
  if (shape.maskField && !isList && typeof type === 'object') {
    message[shape.maskField.property] = pathsIn(type, json as Message);
  }
  return message;
}

/** Within a message, as `_sis.locked`, only what is present changes too. */
function pathsIn(shape: Shape, json: Message): string[] {
  return Object.entries(json).flatMap(([key, value]) => {
    const { type, container, outputOnly } = shape.byName.get(key) ?? {};
    if (typeof type !== 'object' || container !== 'one' || outputOnly) return type ? key : [];
    return isObject(value) ? pathsIn(type, value).map((path) => `${key}.${path}`) : [];
  });
}

export function fieldFromJson(field: Field, json: unknown, reading: Reading, path: string): unknown {
  if (json === null) return emptyValue(field);
  if (field.container === 'one') return valueFromJson(field, json, reading, path);
  if (field.container === 'list') {
    if (!Array.isArray(json)) throw invalid(path, 'must be an array');
    assertCount(field, json.length, path);
    const read = (item: unknown, index: number) => valueFromJson(field, item, reading, `${path}[${index}]`);
    if (!reading.later || typeof field.type !== 'object') return json.map(read);
    const items: unknown[] = [];
    reading.later.push(...json.map((item, index) => () => void (items[index] = read(item, index))));
    return items;
  }
  if (field.asPairs && typeof json === 'string')
    return fieldFromJson(field, pairsIn(json, path), reading, path);
  if (!isObject(json)) throw invalid(path, 'must be an object');
  const keys = Object.keys(json);
  assertCount(field, keys.length, path);
  const map: Message = {};
  for (const key of keys) {
    assertMapKey(text(key, path), path);
    map[key] = valueFromJson(field, json[key], reading, `${path}[${quote(key)}]`);
  }
  return map;
}

function valueFromJson({ type, range }: Field, json: unknown, reading: Reading, path: string): unknown {
  switch (type) {
    case 'string':
      return text(json, path);
    case 'boolean':
      if (typeof json !== 'boolean') throw invalid(path, 'must be true or false');
      return json;
    case 'integer':
      return integer(json, range, path);
    case 'time':
      return timeFromJson(json, path);
    case 'mask':
      return text(json, path).split(',').filter(Boolean);
    default:
      return messageFromJson(type, json, reading, path);
  }
}

function pairsIn(pairs: string, path: string): Record<string, string> {
  assertShort(path, pairs, LIMITS.textBytes);
  const map = new Map<string, string>();
  for (const pair of pairs.split(' ').filter(Boolean)) {
    const [, encoded, value] = /^(.+):([^:]+)$/.exec(pair) ?? [];
    const key = encoded && percentDecoded(encoded);
    if (!key || !value)
      throw invalid(path, `has ${quote(pair)}. Write pairs such as ops:reader, separated by spaces`);
    if (map.has(key)) throw invalid(path, `names ${quote(key)} twice`);
    map.set(key, value);
  }
  return Object.fromEntries(map);
}

function text(json: unknown, path: string): string {
  if (typeof json !== 'string') throw invalid(path, 'must be a string');
  if (!json.isWellFormed()) throw invalid(path, 'must be valid Unicode');
  return json;
}

/** Protobuf's JSON form allows a number to be quoted. */
function integer(json: unknown, [min, max]: Field['range'], path: string): number {
  const value = typeof json === 'string' && /^-?\d{1,20}$/.test(json) ? Number(json) : json;
  if (typeof value === 'number' && Number.isInteger(value) && value >= min && value <= max) return value;
  throw invalid(path, `must be a whole number from ${min} to ${max}`);
}

export function timeFromJson(json: unknown, path: string): Date {
  const form = /^(\d{4}-\d\d-\d\d)T\d\d:\d\d:\d\d(\.\d{1,9})?(Z|[+-]\d\d:\d\d)$/i;
  const day = typeof json === 'string' ? form.exec(json)?.[1] : undefined;
  // Date reads 30 February as a day in March.
  if (!day || new Date(day).toJSON()?.slice(0, 10) !== day) {
    throw invalid(path, 'must be an RFC 3339 time, such as 2030-01-31T12:00:00Z');
  }
  const time = new Date(json as string);
  assertTime(time.getTime(), path);
  return time;
}
