import { BinaryWriter, WireType } from '@bufbuild/protobuf/wire';
import type { HttpAnswer } from '../rest/respond.js';
import { numberOf } from './fields.js';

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
