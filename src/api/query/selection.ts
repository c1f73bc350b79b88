import { isObject } from '../../model/json-text.js';
import { LIMITS } from '../../model/limits.js';
import type { Rpc } from '../rpcs.js';
import { emptyMessage, type Field, type Message, type Shape } from '../shape.js';
import { namesIn, resolvePath } from './path.js';

/** What is kept of a message: for each property, all of it or a selection within it. */
type Kept = Map<string, Kept | 'all'>;

type Cut = (resource: Message) => Message;

/**
 * Reads a request's `fields` into a function that cuts the response's resource, which is its first field,
 * down to them. JSON leaves the other fields out. Protobuf cannot, so with `fill` they are empty.
 */
export function selectionOf(rpc: Rpc, request: Message, fill: boolean): Cut | undefined {
  const { selectionField } = rpc.rules;
  const shape = rpc.output.fields[0]?.type;
  if (!selectionField || typeof shape !== 'object') return undefined;
  const names = namesIn(selectionField, request[selectionField] as string, LIMITS.selectedFields);
  if (names.length === 0) return undefined;
  const kept: Kept = new Map();
  for (const name of names) keep(kept, resolvePath(shape, name, selectionField).properties);
  for (const field of shape.fields) if (field.alwaysSelected) kept.set(field.property, 'all');
  return (resource) => pick(resource, kept, shape, fill);
}

/** A list has cut its own items, since it needs their size. */
export function withResourceCut({ output }: Rpc, response: Message, cut: Cut): Message {
  const { property, container } = output.fields[0] as Field;
  return container === 'list' ? response : { ...response, [property]: cut(response[property] as Message) };
}

function keep(kept: Kept, [first = '', ...rest]: string[]): void {
  const inner = rest.length === 0 ? 'all' : (kept.get(first) ?? (new Map() as Kept));
  kept.set(first, inner);
  if (inner !== 'all') keep(inner, rest);
}

function pick(source: Message, kept: Kept, shape: Shape | undefined, fill: boolean): Message {
  const result = shape && fill ? emptyMessage(shape) : {};
  for (const [property, inner] of kept) {
    if (!Object.hasOwn(source, property)) continue;
    const value = source[property];
    const type = shape?.fields.find((field) => field.property === property)?.type;
    const within = (item: unknown) =>
      pick(item as Message, inner as Kept, typeof type === 'object' ? type : undefined, fill);
    if (inner === 'all') result[property] = value;
    else if (Array.isArray(value)) result[property] = value.map(within);
    else if (isObject(value)) result[property] = within(value);
  }
  return result;
}
