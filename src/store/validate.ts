import { setImmediate } from 'node:timers/promises';
import mongoose from 'mongoose';
import { invalid, quote } from '../errors.js';
import type { Records, TableName } from './records.js';
import { SCHEMAS } from './schemas.js';

// These models only validate, so they sit on an instance of Mongoose that never connects.
const offline = new mongoose.Mongoose({ autoCreate: false, autoIndex: false });

/** Records are never changed in place, so one that has passed need not be looked at again. */
const passed = new WeakSet<object>();

/** Validation is most of a large change's work, and must not keep checks waiting for longer than this. */
const SLICE_MS = 5;
let sliceBegan: number | undefined;

async function breathe(): Promise<void> {
  if (sliceBegan === undefined) {
    sliceBegan = performance.now();
    void setImmediate().then(() => (sliceBegan = undefined));
  } else if (performance.now() - sliceBegan > SLICE_MS) await setImmediate();
}

/** Fills in a record's defaults, or throws an error that names the first field to break its rule. */
export async function validated<T extends TableName>(
  table: T,
  fields: Partial<Records[T]>,
): Promise<Records[T]> {
  if (passed.has(fields)) return fields as Records[T];
  await breathe();
  const Model = offline.models[table] ?? offline.model(table, SCHEMAS[table]);
  try {
    const document = new Model(fields) as mongoose.Document;
    await document.validate();
    const row = document.toObject() as Records[T];
    passed.add(row);
    return row;
  } catch (error) {
    if (error instanceof mongoose.Error.StrictModeError) throw invalid(quote(error.path), 'is not a field');
    if (!(error instanceof mongoose.Error.ValidationError)) throw error;
    const [path, cause] = Object.entries(error.errors)[0] ?? ['record', undefined];
    const rule = cause instanceof mongoose.Error.ValidatorError ? cause.message : 'has the wrong type';
    const value: unknown = cause?.value;
    const shown = typeof value === 'string' && value !== '' && path !== 'pw' ? ` ${quote(value)}` : '';
    throw invalid(publicName(path) + shown, rule);
  }
}

/** `personalQuotas.0.limit` is known to callers as `quotas.limit`. */
function publicName(path: string): string {
  return path
    .replace(/\.\d+/g, '')
    .replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`)
    .replace(/^personal_/, '');
}
