import { isDeepStrictEqual } from 'node:util';
import { compare, type Path, type Scalar, valueAt } from './path.js';

/** A parsed `q` or `cas`. It is only ever evaluated here, and never handed to a database. */
export type Filter = { op: 'and'; filters: Filter[] } | { op: 'or'; filters: Filter[] } | Condition;

export type Condition = { path: Path; negated: boolean } & (
  | { op: 'in'; values: Set<Scalar> }
  | { op: 'same'; value: object }
  | { op: '$gt' | '$gte' | '$lt' | '$lte'; value: Scalar }
  | { op: 'text'; text: string; atStart: boolean; atEnd: boolean }
);

export function matches(filter: Filter, message: object): boolean {
  if (filter.op === 'and') return filter.filters.every((part) => matches(part, message));
  if (filter.op === 'or') return filter.filters.some((part) => matches(part, message));
  const value = valueAt(message, filter.path) ?? null;
  if (filter.op === 'same') return isDeepStrictEqual(value, filter.value) !== filter.negated;
  // As in MongoDB, a list matches if any of its items does.
  const values = (Array.isArray(value) && filter.path.container === 'list' ? value : [value]) as Scalar[];
  return values.some((item) => holds(filter, item)) !== filter.negated;
}

function holds(condition: Exclude<Condition, { op: 'same' }>, value: Scalar): boolean {
  if (condition.op === 'in') return condition.values.has(value);
  if (value === null) return false;
  if (condition.op === 'text') {
    const [{ text, atStart, atEnd }, whole] = [condition, String(value)];
    if (atStart && atEnd) return whole === text;
    return atStart ? whole.startsWith(text) : atEnd ? whole.endsWith(text) : whole.includes(text);
  }
  const order = compare(value, condition.value);
  return { $gt: order > 0, $gte: order >= 0, $lt: order < 0, $lte: order <= 0 }[condition.op];
}

/** The conditions that every match meets, from which a list can choose an index. */
export function requiredConditions(filter: Filter | undefined): Condition[] {
  if (!filter || filter.op === 'or') return [];
  return filter.op === 'and' ? filter.filters.flatMap(requiredConditions) : [filter];
}
