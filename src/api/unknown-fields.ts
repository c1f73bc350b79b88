import { distance } from 'fastest-levenshtein';
import { quote, ServiceError } from '../model/errors.js';
import { LIMITS } from '../model/limits.js';
import type { Pause } from '../model/pace.js';
import { toHeaderList } from './header-list.js';
import type { Rpc } from './rpcs.js';
import type { Field, Shape } from './shape.js';

/** Told of each field that a decoder does not take. `shapes` are the messages that it may have been meant for. */
export interface Unknowns {
  note(key: string, prefix: string, ...shapes: Shape[]): void;
}

/** What decoding needs of a call. */
export interface RequestReader {
  unknowns: Unknowns;
  pause: Pause;
}

const plain = (name: string): string => name.toLowerCase().replace(/[^a-z0-9]/g, '');
const sorted = (name: string): string => [...name].sort().join('');

/** The shorter a name, the less may differ: `notes` is two letters from `roles`, and no slip for it. */
function isSlip(given: string, name: string): boolean {
  if ([name, `${name}s`].includes(given) || `${given}s` === name) return true;
  if (name.length < 4) return false;
  const letters = distance(given, name);
  return letters < 2 || (letters === 2 && (name.length > 5 || sorted(given) === sorted(name)));
}

function calledSo(given: string, { alsoCalled }: Field): boolean {
  return (
    alsoCalled !== '' &&
    alsoCalled.split(' ').some((word) => [plain(word), `${plain(word)}s`].includes(given))
  );
}

/** The field that a key is plainly meant for. */
export function meantBy(key: string, shape: Shape): Field | undefined {
  const given = key.length > 64 ? '' : plain(key);
  const fields = given ? shape.fields.filter((field) => !field.outputOnly) : [];
  return (
    fields.find((field) => plain(field.name) === given) ??
    fields.find((field) => calledSo(given, field)) ??
    fields.find((field) => isSlip(given, plain(field.name)))
  );
}

/** Decides for one request which of its unknown fields are refused, and remembers the rest. */
export class UnknownFields implements Unknowns {
  private seen: Map<string, string> | undefined;

  constructor(
    private readonly rpc: Rpc,
    private readonly strict: boolean,
  ) {}

  /** The value of `x-gatehouse-ignored`. */
  get ignored(): string | undefined {
    return this.seen?.size ? toHeaderList([...new Set(this.seen.values())]) : undefined;
  }

  note(key: string, prefix: string, ...shapes: Shape[]): void {
    const [shape] = shapes as [Shape];
    // An object that was read may be sent back. Of its read-only fields, only `expires` reads like a wish.
    const readOnly = shape.byName.get(key)?.outputOnly;
    if (readOnly && !shape.fields.some((field) => calledSo(key, field))) return;
    const id = `${shape.descriptor.name} ${key}`;
    if ((this.seen ??= new Map()).has(id)) return;
    if (this.seen.size >= LIMITS.unknownFields)
      throw new ServiceError(
        'LIMIT_EXCEEDED',
        `A request is limited to ${LIMITS.unknownFields} unknown fields.`,
      );

    // A subject beside a batch's list, and not in each of its items, would leave them all about the caller.
    const items = shape.fields.flatMap(({ container, type }) =>
      container === 'list' && typeof type === 'object' ? type : [],
    );
    const meant = [...shapes, ...items].map((each) => meantBy(key, each));
    const place = meant.findIndex(Boolean);
    if (this.strict || (place >= 0 && this.rpc.rules.refusesSlips && !readOnly)) {
      const hint = meant[place] ? ` ${hintFor(meant[place], place > 0)}` : '';
      throw new ServiceError('UNKNOWN_FIELD', `${quote(prefix + key)} is not a field here.${hint}`);
    }
    this.seen.set(id, key);
  }
}

function hintFor({ name, type }: Field, elsewhere: boolean): string {
  if (!elsewhere) return `Did you mean ${name}?`;
  return typeof type === 'object'
    ? `Send the fields of ${name} as the body itself.`
    : `Did you mean ${name}? It goes in another part of the request.`;
}
