import type { Schema, SchemaType } from 'mongoose';
import { invalid, quote, ServiceError } from '../model/errors.js';
import { isObject } from '../model/json-text.js';
import { LIMITS } from '../model/limits.js';
import { breathe } from '../model/pace.js';
import type { Records, TableName } from '../model/records.js';
import { SCHEMAS } from './schemas.js';

/** Records are never changed in place, so a draft that has just passed need not be looked at again when it is stored. */
const passed: Partial<Record<TableName, object>> = {};

/** Fills in a record's defaults, or throws an error that names the first field to break its rule. */
export async function validated<T extends TableName>(
  table: T,
  fields: Partial<Records[T]>,
): Promise<Records[T]> {
  if (passed[table] === fields) return fields as Records[T];
  await breathe();
  const row = completerOf(SCHEMAS[table], '')(fields);
  if (table === 'tokens' && Buffer.byteLength(JSON.stringify(row)) > LIMITS.recordBytes) {
    throw new ServiceError(
      'LIMIT_EXCEEDED',
      "A token is limited to 2 MiB. A scope counts each of its groups with all its role's actions.",
    );
  }
  passed[table] = row;
  return row as Records[T];
}

type Completer = (fields: object) => object;

const completers = new Map<Schema, Completer>();

/** Applies a schema's defaults and validators path by path. A Mongoose document costs many times as much. */
function completerOf(schema: Schema, prefix: string): Completer {
  const known = prefix ? undefined : completers.get(schema);
  if (known) return known;
  const checks = Object.entries(schema.paths).map(
    ([name, type]) => [name, checkOf(type, prefix + name)] as const,
  );
  const names = new Set(Object.keys(schema.paths));
  const complete: Completer = (fields) => {
    for (const name of Object.keys(fields))
      if (!names.has(name)) throw invalid(quote(prefix + name), 'is not a field');
    const row: Record<string, unknown> = { ...blank };
    for (const [name, check] of checks) row[name] = check((fields as Record<string, unknown>)[name]);
    return row;
  };
  // An object that gets this many properties one by one would become a slow dictionary.
  const blank = JSON.parse(
    JSON.stringify(Object.fromEntries([...names].map((name) => [name, null]))),
  ) as object;
  if (!prefix) completers.set(schema, complete);
  return complete;
}

/** Nothing is cast: the text "false" is no flag, and is refused. */
function checkOf(type: SchemaType, path: string): (given: unknown) => unknown {
  const item = type.getEmbeddedSchemaType();
  const checkItem = item && checkOf(item, path);
  const complete = !item && type.schema && completerOf(type.schema, `${path}.`);
  const scalar = type.instance.toLowerCase();
  const refuse = (value: unknown, rule: string) => {
    const shown = typeof value === 'string' && value !== '' && path !== 'pw' ? ` ${quote(value)}` : '';
    return invalid(publicName(path) + shown, rule);
  };
  return (given) => {
    let value: unknown = given === undefined ? (item ? [] : type.options.default) : given;
    if (checkItem && Array.isArray(value)) value = value.map((each) => checkItem(each ?? null));
    else if (complete && isObject(value)) value = complete(value);
    else if (value !== undefined && !(scalar === 'number' ? Number.isFinite(value) : typeof value === scalar))
      throw refuse(value, 'has the wrong type');
    for (const { validator, message } of type.validators) {
      if ((validator as (value: unknown) => boolean)(value)) continue;
      throw refuse(
        value,
        typeof message === 'function' ? message({ path, value, fullPath: path }) : String(message),
      );
    }
    return value;
  };
}

/** `personalQuotas.limit` is known to callers as `quotas.limit`. */
function publicName(path: string): string {
  return path.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`).replace(/^personal_/, '');
}
