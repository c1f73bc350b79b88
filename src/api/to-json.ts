import { piecesOf } from './pieces.js';
import type { Field, Message, Shape } from './shape.js';

/** Writes a generated type as the REST API shows it: snake_case, with empty values, and numbers as numbers. */
export function messageToJson(shape: Shape, message: Message, statusOf?: HttpStatusOf): unknown {
  if (shape.jsonField) return fieldToJson(shape.jsonField, message[shape.jsonField.property], statusOf);
  const json: Message = {};
  for (const field of shape.fields) {
    const value = message[field.property];
    if (value !== undefined) json[field.name] = fieldToJson(field, value, statusOf);
  }
  return json;
}

/** The HTTP status for the name of a gRPC code. */
export type HttpStatusOf = (status: string) => number;

export function fieldToJson(field: Field, value: unknown, statusOf?: HttpStatusOf): unknown {
  const { type, container } = field;
  if (typeof type !== 'object') return type === 'time' ? (value as Date).toISOString() : value;
  const convert = (item: unknown) => messageToJson(type, item as Message, statusOf);
  if (container === 'list') return (value as unknown[]).map(convert);
  if (container === 'map') {
    return Object.fromEntries(Object.entries(value as Message).map(([key, item]) => [key, convert(item)]));
  }
  return field.withHttpStatus && statusOf
    ? [statusOf((value as { status: string }).status), convert(value)]
    : convert(value);
}

/** The JSON of one field of a large response, as bytes. */
export async function fieldToJsonBytes(
  field: Field,
  value: unknown,
  statusOf: HttpStatusOf,
): Promise<Buffer[]> {
  if (field.container === 'one') return [Buffer.from(JSON.stringify(fieldToJson(field, value, statusOf)))];
  const pieces: Buffer[] = [];
  for await (const piece of piecesOf(field, value)) {
    const inner = JSON.stringify(fieldToJson(field, piece, statusOf)).slice(1, -1);
    pieces.push(Buffer.from(pieces.length > 0 ? `,${inner}` : inner));
  }
  const [open, close] = field.container === 'list' ? ['[', ']'] : ['{', '}'];
  return [Buffer.from(open), ...pieces, Buffer.from(close)];
}

export async function messageToJsonBytes(
  shape: Shape,
  message: Message,
  statusOf: HttpStatusOf,
): Promise<Buffer[]> {
  const pieces: Buffer[][] = [];
  for (const field of shape.fields.filter(({ property }) => message[property] !== undefined)) {
    const name = Buffer.from(`${pieces.length > 0 ? ',' : ''}"${field.name}":`);
    pieces.push([name, ...(await fieldToJsonBytes(field, message[field.property], statusOf))]);
  }
  return [Buffer.from('{'), ...pieces.flat(), Buffer.from('}')];
}
