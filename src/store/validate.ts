import type { Schema, SchemaType } from 'mongoose';
import { invalid, quote, ServiceError } from '../model/errors.js';
import { isObject } from '../model/json-text.js';
import { LIMITS } from '../model/limits.js';
import { breathe } from '../model/pace.js';
import type { Records, TableName } from '../model/records.js';
import { SCHEMAS } from './schemas.js';

/** Records are never changed in place, so one that has passed need not be looked at again. */
const passed = new WeakSet<object>();

/** Fills in a record's defaults, or throws an error that names the first field to break its rule. */
export async function validated<T extends TableName>(
  table: T,
  fields: Partial<Records[T]>,
): Promise<Records[T]> {
  if (passed.has(fields)) return fields as Records[T];
  await breathe();
  const row = completed(SCHEMAS[table], fields, '');
  if (Buffer.byteLength(JSON.stringify(row)) > LIMITS.recordBytes) {
    const hint = table === 'tokens' ? " A scope counts each of its groups with all its role's actions." : '';
    throw new ServiceError('LIMIT_EXCEEDED', `A record of ${table} is limited to 2 MiB.${hint}`);
  }
  passed.add(row);
  return row as Records[T];
}

/** Applies a schema's defaults and validators path by path. A Mongoose document costs many times as much. */
function completed(schema: Schema, fields: object, prefix: string): object {
  const unknown = Object.keys(fields).find((name) => !Object.hasOwn(schema.paths, name));
  if (unknown !== undefined) throw invalid(quote(prefix + unknown), 'is not a field');
  const given = fields as Record<string, unknown>;
  return Object.fromEntries(
    Object.entries(schema.paths).map(([name, type]) => [name, checked(type, given[name], prefix + name)]),
  );
}

/** Nothing is cast: the text "false" is no flag, and is refused. */
function checked(type: SchemaType, given: unknown, path: string): unknown {
  const item = type.getEmbeddedSchemaType();
  let value: unknown = given === undefined ? (item ? [] : type.options.default) : given;
  const refuse = (rule: string) => {
    const shown = typeof value === 'string' && value !== '' && path !== 'pw' ? ` ${quote(value)}` : '';
    return invalid(publicName(path) + shown, rule);
  };
  if (item && Array.isArray(value)) value = value.map((each) => checked(item, each ?? null, path));
  else if (!item && type.schema && isObject(value)) value = completed(type.schema, value, `${path}.`);
  else if (value !== undefined && !isScalarOf(type, value)) throw refuse('has the wrong type');
  for (const { validator, message } of type.validators) {
    if ((validator as (value: unknown) => boolean)(value)) continue;
    throw refuse(typeof message === 'function' ? message({ path, value, fullPath: path }) : String(message));
  }
  return value;
}

const isScalarOf = ({ instance }: SchemaType, value: unknown): boolean =>
  instance === 'Number' ? Number.isFinite(value) : typeof value === instance.toLowerCase();

/** `personalQuotas.limit` is known to callers as `quotas.limit`. */
function publicName(path: string): string {
  return path.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`).replace(/^personal_/, '');
}
