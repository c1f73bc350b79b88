import { type Message, shapeNamed } from '../../api/shape.js';
import { messageToJson } from '../../api/to-json.js';

/** A message of the named type, or a list of them, as the REST API would write it. */
export function toJsonText(type: string, value: object | undefined): string {
  const toJson = (message: unknown) => messageToJson(shapeNamed(type), message as Message);
  return JSON.stringify(Array.isArray(value) ? value.map(toJson) : toJson(value), undefined, 2);
}
