import { invalid, ServiceError } from '../model/errors.js';
import type { Field } from './shape.js';

/** The rules that a request's fields obey in JSON and in protobuf alike. */

export function assertCount(field: Field, count: number, path: string): void {
  if (field.maxItems > 0 && count > field.maxItems) {
    throw new ServiceError('LIMIT_EXCEEDED', `${path} is limited to ${field.maxItems} items.`);
  }
}

/** An object would drop this key in silence, and a scope without its one entry is no limit at all. */
export function assertMapKey(key: string, path: string): void {
  if (key === '__proto__') throw invalid(path, 'cannot have the key "__proto__"');
}

/** From the first millisecond after the epoch to the end of the year 9999. */
export function assertTime(ms: number, path: string): void {
  if (!(ms > 0 && ms < 253_402_300_800_000)) throw invalid(path, 'must be a time between 1970 and 9999');
}
