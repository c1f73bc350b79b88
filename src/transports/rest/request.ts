import { isUtf8 } from 'node:buffer';
import { fieldFromJson, messageAround, messageFromJson } from '../../api/from-json.js';
import { SMALL_REQUEST_BYTES } from '../../api/pipeline/byte-budget.js';
import { emptyMessage, type Field, type Message, type Shape, shapeNamed } from '../../api/shape.js';
import { meantBy, type Unknowns } from '../../api/unknown-fields.js';
import { invalid, ServiceError } from '../../model/errors.js';
import { parseJson, tryParse } from '../../model/json-text.js';
import { type Binding, fieldNamed } from './bindings.js';

const NO_FIELDS = shapeNamed('LogoutRequest');

export interface HttpParts {
  variables: [field: string, value: string][];
  query: string;
  body: Buffer;
  declaredJson: boolean;
}

/** Builds an RPC's request from the path, query and body of an HTTP request. */
export function toRequest(binding: Binding, parts: HttpParts, unknowns: Unknowns): Message {
  const { input } = binding.rpc;
  const request = fromBody(binding, parts, unknowns);
  const inBody = typeof binding.body === 'object' && binding.body.type;
  const shapes = typeof inBody === 'object' ? [input, inBody] : [input];
  if (parts.query) readParameters(shapes, binding.queryFields, parts.query, request, unknowns);
  for (const [name, value] of parts.variables) {
    const { property } = fieldNamed(input, name);
    if (request[property] && request[property] !== value) {
      throw new ServiceError('NAME_MISMATCH', `${name} in the body differs from the one in the path.`);
    }
    request[property] = value;
  }
  return request;
}

function fromBody(
  { rpc, body: target }: Binding,
  { body, declaredJson }: HttpParts,
  unknowns: Unknowns,
): Message {
  if (!target) return withoutBody(rpc.input, body, unknowns);
  const text = toText(body).trim() || '{}';
  // curl labels JSON as a form unless told otherwise, so the text itself decides.
  if (rpc.rules.acceptsForm && !declaredJson && !/^[{[]/.test(text)) {
    return readParameters([rpc.input], rpc.input.fields, text, emptyMessage(rpc.input), unknowns);
  }
  const json = parseJson(text, 'The body');
  return target === '*'
    ? messageFromJson(rpc.input, json, { unknowns })
    : messageAround(rpc.input, target, json, { unknowns, around: rpc.input });
}

/** Clients send all sorts of things to a route that takes no body. A flag or a scope there must not be lost. */
function withoutBody(input: Shape, body: Buffer, unknowns: Unknowns): Message {
  const text = body.length > SMALL_REQUEST_BYTES ? '' : body.toString().trim();
  const keys = /^[{[]/.test(text) ? Object.keys(tryParse(text) ?? {}) : new URLSearchParams(text).keys();
  for (const key of keys) {
    const field = meantBy(key, input);
    if (field?.type !== 'string' || field.container !== 'one') unknowns.note(key, '', NO_FIELDS, input);
  }
  return emptyMessage(input);
}

function toText(body: Buffer): string {
  if (!isUtf8(body) || body[0] === 0 || body[1] === 0) {
    throw new ServiceError('MALFORMED_REQUEST', 'The body is not UTF-8 text. Save or send it as UTF-8.');
  }
  return body.toString();
}

/** Whether the body is a JSON array, by its first character after any byte-order mark and white space. */
export function isArrayBody(body: Buffer): boolean {
  return body.find((byte) => byte > 0x20 && byte < 0x80) === 0x5b;
}

/** Reads a query or a form into `request`, whose shape is the first of `shapes`. */
export function readParameters(
  shapes: Shape[],
  fields: Field[],
  encoded: string,
  request: Message,
  unknowns: Unknowns,
): Message {
  const seen = new Set<Field>();
  for (const [key, text] of new URLSearchParams(encoded)) {
    // Ignoring `cas[name]=x` or `?scope=` would drop a restriction that the caller asked for.
    const [name = '', nested] = key.split(/[[.]/, 2);
    const field = shapes[0]?.byName.get(name);
    if (!field) {
      unknowns.note(name, '', ...shapes);
      continue;
    }
    if (!fields.includes(field)) throw invalid(field.name, 'cannot be given in the query of this route');
    if (nested !== undefined) throw invalid(field.name, 'must be one parameter. Write a structure as JSON');
    if (seen.has(field)) throw invalid(field.name, 'is given twice');
    seen.add(field);
    if (text === '' && field.type !== 'string') continue;
    request[field.property] = fieldFromJson(field, asJson(field, text), { unknowns }, field.name);
  }
  return request;
}

const BOOLEANS = new Map([
  ['true', true],
  ['1', true],
  ['false', false],
  ['0', false],
]);

function asJson(field: Field, text: string): unknown {
  if (field.container !== 'one') return parseJson(text, field.name);
  return field.type === 'boolean' ? BOOLEANS.get(text.toLowerCase()) : text;
}
