import { isUtf8 } from 'node:buffer';
import { fieldFromJson, messageAround, messageFromJson, type Reading } from '../../api/from-json.js';
import { SMALL_REQUEST_BYTES } from '../../api/pipeline/byte-budget.js';
import { emptyMessage, type Field, type Message, type Shape, shapeNamed } from '../../api/shape.js';
import { meantBy, type RequestReader, type Unknowns } from '../../api/unknown-fields.js';
import { assertShort, invalid, ServiceError } from '../../model/errors.js';
import { assertFewValues, parseJson, parseLargeJson, tryParse } from '../../model/json-text.js';
import { LIMITS } from '../../model/limits.js';
import { type Binding, fieldNamed } from './bindings.js';
import { compressedBody } from './body.js';

/** What clients say again in a body, having said it in the path or a header. */
const REPEATED = ['name', 'username', 'password', 'group'];
const NO_FIELDS = shapeNamed('LogoutRequest');

export interface HttpParts {
  variables: [field: string, value: string][];
  query: string;
  body: Buffer;
  declaredJson: boolean;
}

/** Builds an RPC's request from the path, query and body of an HTTP request. */
export function toRequest(
  binding: Binding,
  parts: HttpParts,
  call: RequestReader,
): Message | Promise<Message> {
  const { rpc, body: target } = binding;
  const { unknowns } = call;
  const complete = (request: Message) => withUrl(binding, parts, request, unknowns);
  if (!target) return complete(withoutBody(rpc.input, parts.body, unknowns));
  const text = toText(parts.body).trim() || '{}';
  // curl labels JSON as a form unless told otherwise, so the text itself decides.
  if (rpc.rules.acceptsForm && !parts.declaredJson && !/^[{[]/.test(text)) {
    assertShort('A form', text, LIMITS.textBytes);
    return complete(readParameters([rpc.input], rpc.input.fields, text, emptyMessage(rpc.input), unknowns));
  }
  const read = (json: unknown, later?: Reading['later']) =>
    target === '*'
      ? messageFromJson(rpc.input, json, { unknowns, later })
      : messageAround(rpc.input, target, json, { unknowns, later, around: rpc.input });
  if (text.length <= SMALL_REQUEST_BYTES) return complete(read(parseJson(text, 'The body')));
  return parseLargeJson(text, 'The body', () => call.pause()).then(async (json) => {
    const later: Reading['later'] = [];
    const request = read(json, later);
    for (const step of later) {
      await call.pause();
      step();
    }
    return complete(request);
  });
}

function withUrl(binding: Binding, parts: HttpParts, request: Message, unknowns: Unknowns): Message {
  const { input } = binding.rpc;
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

/** Clients send all sorts of things to a route that takes no body. A flag or a scope there must not be lost. */
function withoutBody(input: Shape, body: Buffer, unknowns: Unknowns): Message {
  const text = body.length > SMALL_REQUEST_BYTES ? '' : body.toString().trim();
  const keys = /^[{[]/.test(text) ? Object.keys(tryParse(text) ?? {}) : new URLSearchParams(text).keys();
  for (const key of keys) {
    const field = meantBy(key, input);
    if (!REPEATED.includes(field?.name ?? '')) unknowns.note(key, '', NO_FIELDS, input);
  }
  return emptyMessage(input);
}

export function toText(body: Buffer): string {
  if (body[0] === 0x1f && body[1] === 0x8b) throw compressedBody();
  if (!isUtf8(body) || body[0] === 0 || body[1] === 0) {
    throw new ServiceError('MALFORMED_REQUEST', 'The body is not UTF-8 text. Save or send it as UTF-8.');
  }
  return body.toString();
}

/** Whether the body is a JSON array, by its first character after any byte-order mark and white space. */
export function isArrayBody(body: Buffer): boolean {
  return body.subarray(0, SMALL_REQUEST_BYTES).find((byte) => byte > 0x20 && byte < 0x80) === 0x5b;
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
  assertFewValues(encoded.split('&', LIMITS.valuesAtOnce + 1).length);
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
  if (field.asPairs && !text.trimStart().startsWith('{')) return text;
  if (field.container !== 'one') return parseJson(text, field.name);
  return field.type === 'boolean' ? BOOLEANS.get(text.toLowerCase()) : text;
}
