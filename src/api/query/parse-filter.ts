import { assertShort, quote, ServiceError } from '../../model/errors.js';
import { isObject, parseJson } from '../../model/json-text.js';
import { LIMITS } from '../../model/limits.js';
import { timeFromJson } from '../from-json.js';
import type { Shape } from '../shape.js';
import { type Condition, type Filter, matches } from './filter.js';
import { type Path, resolvePath, type Scalar } from './path.js';

const OPERATORS = '$eq $ne $in $nin $gt $gte $lt $lte $exists $regex $and $or';

/** Parses a MongoDB-style filter on a message. An empty one is `undefined`. */
export function parseFilter(shape: Shape, text: string, parameter = 'q'): Filter | undefined {
  assertShort(parameter, text, LIMITS.textBytes);
  if (text.trim() === '') return undefined;
  const json = parseJson(text, parameter, 'INVALID_FILTER');
  if (isObject(json) && Object.keys(json).length === 0) return undefined;
  return new FilterParser(shape, parameter).filter(json);
}

/** Throws unless the object is as the caller expects. */
export type Precondition = (current: object) => void;

export function parseCas(shape: Shape, text: string | undefined): Precondition | undefined {
  if (text === undefined) return undefined;
  const filter = parseFilter(shape, text, 'cas');
  if (!filter)
    throw new ServiceError('INVALID_FILTER', 'cas is empty. Give it a condition, or leave it out.');
  return (current) => {
    if (matches(filter, current)) return;
    throw new ServiceError(
      'CAS_MISMATCH',
      'The object does not match cas, so nothing was changed. Read it again.',
    );
  };
}

class FilterParser {
  private conditions = 0;

  constructor(
    private readonly shape: Shape,
    private readonly parameter: string,
  ) {}

  filter(json: unknown): Filter {
    const entries = isObject(json) ? Object.entries(json) : [];
    if (entries.length === 0) throw this.refuse('a filter must be a JSON object with at least one condition');
    return { op: 'and', filters: entries.flatMap(([key, value]) => this.entry(key, value)) };
  }

  private entry(key: string, json: unknown): Filter[] {
    if (key === '$and' || key === '$or') {
      if (!Array.isArray(json) || json.length === 0) throw this.refuse(`${key} takes an array of filters`);
      return [{ op: key === '$and' ? 'and' : 'or', filters: json.map((part) => this.filter(part)) }];
    }
    if (key.startsWith('$')) throw this.unknown(key);
    const path = resolvePath(this.shape, key, this.parameter, 'INVALID_FILTER');
    if (typeof path.type === 'object') throw this.refuse(`name a field inside ${path.name}`);
    if (!isObject(json) || !Object.keys(json).some((name) => name.startsWith('$'))) {
      return [this.condition(path, '$eq', json)];
    }
    return Object.entries(json).map(([operator, operand]) => this.condition(path, operator, operand));
  }

  private condition(path: Path, operator: string, json: unknown): Condition {
    if (++this.conditions > LIMITS.filterConditions)
      throw this.tooMany(LIMITS.filterConditions, 'conditions');
    const negated = operator === '$ne' || operator === '$nin';
    switch (operator) {
      case '$eq':
      case '$ne':
        if (path.container === 'map' ? isObject(json) : path.container === 'list' && Array.isArray(json)) {
          return { op: 'same', path, negated, value: json as object };
        }
        return { op: 'in', path, negated, values: new Set([this.scalar(path, json)]) };
      case '$in':
      case '$nin':
        if (!Array.isArray(json)) throw this.refuse(`${operator} takes an array`);
        if (json.length > LIMITS.filterValues)
          throw this.tooMany(LIMITS.filterValues, `values in ${operator}`);
        return { op: 'in', path, negated, values: new Set(json.map((item) => this.scalar(path, item))) };
      case '$gt':
      case '$gte':
      case '$lt':
      case '$lte':
        if (json === null) throw this.refuse(`${operator} cannot compare with null`);
        return { op: operator, path, negated, value: this.scalar(path, json) };
      case '$exists':
        if (![true, false, 0, 1].includes(json as boolean)) throw this.refuse('$exists takes true or false');
        // The whole value is tested, so that an empty list exists too.
        return {
          op: 'in',
          path: { ...path, container: 'one' },
          negated: Boolean(json),
          values: new Set([null]),
        };
      case '$regex':
        return { op: 'text', path, negated, ...this.literal(path, json) };
      default:
        throw this.unknown(operator);
    }
  }

  private scalar({ name, type, container }: Path, json: unknown): Scalar {
    if (json === null) return null;
    if (container === 'map')
      throw this.refuse(`compare ${name} with an object, or name a key as ${name}.KEY`);
    if (type === 'time') return timeFromJson(json, `${this.parameter}: ${name}`).getTime();
    const expected = type === 'integer' ? 'number' : (type as string);
    if (typeof json !== expected) throw this.refuse(`${quote(name)} must be compared with a ${expected}`);
    return json as Scalar;
  }

  /** Only literal text is taken, so no pattern can make a match slow. */
  private literal(path: Path, json: unknown): { text: string; atStart: boolean; atEnd: boolean } {
    const usable =
      typeof json === 'string' && json.length <= 1024 && path.type === 'string' && path.container !== 'map';
    const parts = usable ? /^(\^?)((?:[^\\^$.*+?()[\]{}|]|\\[^A-Za-z0-9])*)(\$?)$/.exec(json) : null;
    if (!parts) {
      throw this.refuse(
        '$regex takes literal text for a text field, with an optional ^ and $. Escape . and the like',
      );
    }
    return {
      atStart: parts[1] === '^',
      text: (parts[2] ?? '').replace(/\\(.)/gs, '$1'),
      atEnd: parts[3] === '$',
    };
  }

  private unknown(operator: string): ServiceError {
    return this.refuse(`${quote(operator)} is not supported here. The operators are ${OPERATORS}`);
  }

  private tooMany(limit: number, what: string): ServiceError {
    return new ServiceError('LIMIT_EXCEEDED', `${this.parameter} is limited to ${limit} ${what}.`);
  }

  private refuse(problem: string): ServiceError {
    return new ServiceError('INVALID_FILTER', `${this.parameter}: ${problem}.`);
  }
}
