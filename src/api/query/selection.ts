import { isObject } from '../../model/json-text.js';
import { LIMITS } from '../../model/limits.js';
import type { Rpc } from '../rpcs.js';
import { emptyMessage, type Field, type Message, type Shape } from '../shape.js';
import type { Unknowns } from '../unknown-fields.js';
import { findPath, namesIn, resolvePath } from './path.js';

/** What is kept of a message: for each property, all of it or a selection within it. */
type Kept = Map<string, Kept | 'all'>;

type Cut = (resource: Message) => Message;

/**
 * Reads a request's `fields` into a function that cuts the response's resource, which is its first field,
 * down to them, or with `-` before them to the others. JSON leaves the other fields out. Protobuf cannot, so with `fill` they are empty.
 */
export function selectionOf(rpc: Rpc, request: Message, fill: boolean, unknowns: Unknowns): Cut | undefined {
  const { selectionField } = rpc.rules;
  const shape = rpc.output.fields[0]?.type;
  if (!selectionField || typeof shape !== 'object') return undefined;
  const names = namesIn(selectionField, request[selectionField] as string, LIMITS.selectedFields);
  if (names.length === 0) return undefined;
  const kept: Kept = new Map();
  const dropped: Kept = new Map();
  for (const name of names) {
    const path = shape.byName.get(name)?.secret
      ? resolvePath(shape, name, selectionField)
      : findPath(shape, name.replace(/^[-+]/, ''));
    if (path) keep(name.startsWith('-') ? dropped : kept, path.properties);
    else unknowns.note(name, `${selectionField}: `, shape);
  }
  if (names.every((name) => name.startsWith('-')))
    for (const { property } of shape.fields) kept.set(property, 'all');
  for (const field of shape.fields) if (field.alwaysSelected) kept.set(field.property, 'all');
  for (const field of shape.fields) if (field.alwaysSelected) dropped.delete(field.property);
  return (resource) =>
    pick(dropped.size > 0 ? without(resource, dropped, shape, fill) : resource, kept, shape, fill);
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

function without(source: Message, dropped: Kept, shape: Shape | undefined, fill: boolean): Message {
  const entries = Object.entries(source).flatMap(([property, value]): [string, unknown][] => {
    const inner = dropped.get(property);
    if (!inner || value === undefined) return [[property, value]];
    if (inner === 'all') return [];
    const type = shape?.fields.find((field) => field.property === property)?.type;
    const within = (item: unknown) =>
      without(item as Message, inner, typeof type === 'object' ? type : undefined, fill);
    return [[property, Array.isArray(value) ? value.map(within) : within(value)]];
  });
  return { ...(shape && fill && emptyMessage(shape)), ...Object.fromEntries(entries) };
}
