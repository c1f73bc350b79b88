import { createFileRegistry, type DescField, fromBinary } from '@bufbuild/protobuf';
import { BinaryReader, BinaryWriter, WireType } from '@bufbuild/protobuf/wire';
import { FileDescriptorSetSchema } from '@bufbuild/protobuf/wkt';
import { readPackageFile } from '../../api/package-files.js';
import { ServiceError } from '../../model/errors.js';
import type { HttpAnswer } from '../rest/respond.js';

/**
 * Envoy's messages. It sends every header of a request, and decoding them all would cost more than the check, so only
 * what is needed is picked out. The fields' numbers come from Envoy's own protos.
 */

const registry = createFileRegistry(fromBinary(FileDescriptorSetSchema, readPackageFile('gen/envoy.binpb')));

/** The number of the field at the end of a path of names. */
function numberOf(message: 'CheckRequest' | 'CheckResponse', path: string): number {
  let [fields, field]: [DescField[], DescField?] = [
    registry.getMessage(`envoy.service.auth.v3.${message}`)?.fields ?? [],
  ];
  for (const name of path.split('.')) {
    field = fields.find((each) => each.name === name);
    fields = field?.message?.fields ?? [];
  }
  if (!field) throw new Error(`Envoy's ${message} has no ${path}.`);
  return field.number;
}

const asked = (path: string) => numberOf('CheckRequest', path);
const [ATTRIBUTES, REQUEST, EXTENSIONS, HTTP] = ['', '.request', '.context_extensions', '.request.http'].map(
  (path) => asked(`attributes${path}`),
);
const [METHOD, HEADERS, RAW_HEADERS, PATH, HOST, SCHEME] = [
  'method',
  'headers',
  'header_map',
  'path',
  'host',
  'scheme',
].map((name) => asked(`attributes.request.http.${name}`));

export interface EnvoyRequest {
  method: string;
  url: string;
  /** The route's `context_extensions`, which no client can touch. */
  rule: [string, string][];
  /** Each value is cut from the request only if it is asked for. */
  header(name: string): string | undefined;
}

/** A request is read in one go, and before anyone is authenticated. Envoy by default takes 100 headers of 60 KiB in all. */
const [MOST_FIELDS, MOST_BYTES] = [4000, 128 * 1024];

const tooLarge = () =>
  new ServiceError(
    'LIMIT_EXCEEDED',
    `Envoy's request is limited to ${MOST_FIELDS} fields, and its address, headers and rule to ${MOST_BYTES} bytes.`,
  );

export function decodeRequest(bytes: Buffer): EnvoyRequest {
  const reader = new BinaryReader(bytes);
  let [fields, kept] = [0, 0];
  /** Counts what lies between the reader and `end` as kept. */
  function keep(end: number): number {
    if ((kept += end - reader.pos) > MOST_BYTES) throw tooLarge();
    return end;
  }
  /** Visits the texts and messages up to `end`, each with the reader at its start. */
  function walk(end: number, visit: (number: number, end: number) => void): void {
    while (reader.pos < end) {
      if (++fields > MOST_FIELDS) throw tooLarge();
      const tag = reader.uint32();
      if ((tag & 7) === Number(WireType.StartGroup)) throw new Error('Envoy sends no groups.');
      if ((tag & 7) !== Number(WireType.LengthDelimited)) reader.skip(tag & 7, tag >>> 3);
      else {
        const stop = reader.uint32() + reader.pos;
        if (stop > end) throw new Error('A field overruns its message.');
        visit(tag >>> 3, stop);
        reader.pos = stop;
      }
    }
  }
  const text = (end: number) => bytes.toString('utf8', reader.pos, keep(end));
  /** For each pair: where its key and its value begin and end. */
  const [headers, rule]: [number[], number[]] = [[], []];
  function pair(end: number, into: number[]): void {
    const at = into.push(0, 0, 0, 0) - 4;
    // A value is field 2, or in a raw header field 3.
    walk(keep(end), (number, stop) => {
      into[at + (number === 1 ? 0 : 2)] = reader.pos;
      into[at + (number === 1 ? 1 : 3)] = stop;
    });
  }
  let [method, scheme, host, path] = ['', '', '', ''];
  function readHttp(number: number, end: number): void {
    if (number === HEADERS) pair(end, headers);
    else if (number === RAW_HEADERS) walk(end, (_, stop) => pair(stop, headers));
    else if (number === METHOD) method = text(end);
    else if (number === SCHEME) scheme = text(end);
    else if (number === HOST) host = text(end);
    else if (number === PATH) path = text(end);
  }
  walk(
    bytes.length,
    (top, topEnd) =>
      top === ATTRIBUTES &&
      walk(topEnd, (number, end) => {
        if (number === EXTENSIONS) pair(end, rule);
        else if (number === REQUEST) walk(end, (inner, stop) => inner === HTTP && walk(stop, readHttp));
      }),
  );

  const cut = (places: number[], at: number) => bytes.toString('utf8', places[at], places[at + 1]);
  function isNamed(at: number, name: string): boolean {
    const start = headers[at] as number;
    if ((headers[at + 1] as number) - start !== name.length) return false;
    for (let i = 0; i < name.length; i++) if (bytes[start + i] !== name.charCodeAt(i)) return false;
    return true;
  }
  const pairs: [string, string][] = [];
  for (let at = 0; at < rule.length; at += 4) pairs.push([cut(rule, at), cut(rule, at + 2)]);
  return {
    method,
    url: `${scheme}://${host}${path}`,
    rule: pairs,
    header(name) {
      let value: string | undefined;
      for (let at = 0; at < headers.length; at += 4) {
        if (!isNamed(at, name)) continue;
        value =
          value === undefined
            ? cut(headers, at + 2)
            : `${value}${name === 'cookie' ? '; ' : ','}${cut(headers, at + 2)}`;
      }
      return value;
    },
  };
}

const told = (...paths: string[]) => paths.map((path) => numberOf('CheckResponse', path));
const [STATUS, CODE] = told('status', 'status.code') as [number, number];
const [OK, SET, REMOVE] = told('ok_response', 'ok_response.headers', 'ok_response.headers_to_remove') as [
  number,
  number,
  number,
];
const [DENIED, HTTP_STATUS, HTTP_CODE, SEND, BODY] = told(
  ...['', '.status', '.status.code', '.headers', '.body'].map((path) => `denied_response${path}`),
) as [number, number, number, number, number];
const [HEADER, KEY, VALUE, ACTION] = told(
  ...['header', 'header.key', 'header.value', 'append_action'].map((path) => `ok_response.headers.${path}`),
) as [number, number, number, number];
const OVERWRITE_IF_EXISTS_OR_ADD = 2;

/** A new one for each answer would cost more than filling it. `finish` empties it. */
const writer = new BinaryWriter();

const open = (writer: BinaryWriter, number: number) => writer.tag(number, WireType.LengthDelimited);

function writeHeader(writer: BinaryWriter, number: number, name: string, value: string): void {
  open(open(writer, number).fork(), HEADER).fork();
  open(open(writer, KEY).string(name), VALUE).string(value).join();
  writer.tag(ACTION, WireType.Varint).int32(OVERWRITE_IF_EXISTS_OR_ADD).join();
}

/** Lets a request through with a header in place of any that the client sent, or with no value without it. */
export function encodePass(name: string, value: string): Uint8Array {
  open(open(writer, STATUS).fork().join(), OK).fork();
  if (value) writeHeader(writer, SET, name, value);
  else open(writer, REMOVE).string(name);
  return writer.join().finish();
}

export function encodeDenial(grpcCode: number, { status, headers, body }: HttpAnswer): Uint8Array {
  open(writer, STATUS).fork().tag(CODE, WireType.Varint).int32(grpcCode).join();
  open(open(writer, DENIED).fork(), HTTP_STATUS).fork().tag(HTTP_CODE, WireType.Varint).int32(status).join();
  for (const [name, value] of Object.entries(headers)) writeHeader(writer, SEND, name, String(value));
  return open(writer, BODY).string(body.toString()).join().finish();
}
