import { isObject } from '../../model/json-text.js';
import type { Rpc } from '../rpcs.js';
import { emptyMessage, type Message, type Shape } from '../shape.js';
import { resolvePath } from './path.js';

type Paths = string[][];

/**
 * Reads a request's `fields` into a function that cuts the response's resource, which is its first field,
 * down to them. JSON leaves the other fields out. Protobuf cannot, so with `fill` they are empty.
 */
export function selectionOf(
  rpc: Rpc,
  request: Message,
  fill: boolean,
): ((response: Message) => Message) | undefined {
  const { selectionField } = rpc.rules;
  const names = selectionField
    ? new Set((request[selectionField] as string).split(/[, ]/).filter(Boolean))
    : undefined;
  const resource = rpc.output.fields[0];
  if (!names?.size || typeof resource?.type !== 'object') return undefined;
  const shape = resource.type;
  const paths = [...names].map((name) => resolvePath(shape, name, selectionField).properties);
  const cut = (message: unknown) => pick(message as Message, paths, shape, fill);
  return (response) => {
    const value = response[resource.property];
    return { ...response, [resource.property]: Array.isArray(value) ? value.map(cut) : cut(value) };
  };
}

function pick(source: Message, paths: Paths, shape: Shape | undefined, fill: boolean): Message {
  const result = shape && fill ? emptyMessage(shape) : {};
  for (const [property, value] of Object.entries(source)) {
    const field = shape?.fields.find((candidate) => candidate.property === property);
    const inner = paths.filter(([first]) => first === property).map((path) => path.slice(1));
    if (field?.alwaysSelected || inner.some((path) => path.length === 0)) result[property] = value;
    else if (inner.length > 0 && isObject(value)) {
      result[property] = pick(value, inner, typeof field?.type === 'object' ? field.type : undefined, fill);
    }
  }
  return result;
}
