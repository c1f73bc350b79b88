import { hash } from 'node:crypto';
import { assertShort, invalid } from '../../model/errors.js';
import { LIMITS } from '../../model/limits.js';
import type { Shape } from '../shape.js';
import { compare, namesIn, type Path, resolvePath, type Scalar, valueAt } from './path.js';

/** A list's order, and the page tokens that mark a place in it. A place survives changes before it. */
export class Order {
  readonly keys: { path: Path; descending: boolean }[] = [];
  private readonly fingerprint: string;

  /** `tieBreak` names fields that together are unique. A page token fits only the same `query`. */
  constructor(shape: Shape, sort: string, tieBreak: string, query: string) {
    const terms = namesIn('sort', sort, LIMITS.sortFields);
    for (const term of [...terms, ...tieBreak.split(',')]) {
      const path = resolvePath(shape, term.replace(/^[-+]/, ''), 'sort');
      if (path.container !== 'one' || typeof path.type === 'object') {
        throw invalid('sort', `cannot order by ${path.name}, which is not a single value`);
      }
      if (!this.keys.some((key) => key.path.name === path.name)) {
        this.keys.push({ path, descending: term.startsWith('-') });
      }
    }
    this.fingerprint = hash(
      'sha256',
      JSON.stringify([shape.descriptor.name, sort, query]),
      'base64url',
    ).slice(0, 8);
  }

  placeOf(message: object): Scalar[] {
    return this.keys.map(({ path }) => (valueAt(message, path) ?? null) as Scalar);
  }

  compare(a: Scalar[], b: Scalar[]): number {
    for (const [i, { descending }] of this.keys.entries()) {
      const order = compare(a[i] ?? null, b[i] ?? null);
      if (order !== 0) return descending ? -order : order;
    }
    return 0;
  }

  tokenAfter(message: object): string {
    return Buffer.from(JSON.stringify([this.fingerprint, ...this.placeOf(message)])).toString('base64url');
  }

  placeIn(token: string): Scalar[] {
    assertShort('page_token', token, LIMITS.textBytes);
    const [fingerprint, ...place] = decode(token);
    const fits = (value: unknown, { type }: Path) =>
      value === null || typeof value === (type === 'string' || type === 'boolean' ? type : 'number');
    if (fingerprint !== this.fingerprint || !this.keys.every(({ path }, i) => fits(place[i], path))) {
      throw invalid('page_token', 'must be the next_page_token of a call with the same q and sort');
    }
    return place as Scalar[];
  }
}

function decode(token: string): unknown[] {
  try {
    const json: unknown = JSON.parse(Buffer.from(token, 'base64url').toString());
    return Array.isArray(json) ? json : [];
  } catch {
    return [];
  }
}
