import { BinaryWriter } from '@bufbuild/protobuf/wire';
import * as generated from '../client/generated.js';
import { isLarge, piecesOf } from './pieces.js';
import type { Rpc } from './rpcs.js';
import { emptyMessage, type Message, type Shape } from './shape.js';

/** A writer that has grown past this is let go. */
const KEPT_BYTES = 64 * 1024;

let spare: BinaryWriter | undefined;

/** The generated encoder, on a writer that is used again: a new one's buffers cost more than a decision. */
export function encode({ descriptor }: Shape, message: Message): Buffer {
  const type = generated[descriptor.name as keyof typeof generated] as object as {
    encode(message: Message, writer: BinaryWriter): BinaryWriter;
  };
  const writer = spare ?? new BinaryWriter();
  spare = undefined;
  const bytes = type.encode(message, writer).finish();
  if (bytes.length <= KEPT_BYTES) spare = writer;
  return Buffer.from(bytes);
}

/** A large response is encoded in pieces, which protobuf lets stand end to end. */
export function encodeResponse(rpc: Rpc, response: Message): Buffer | Promise<Buffer> {
  return isLarge(rpc, response) ? encodeInPieces(rpc.output, response) : encode(rpc.output, response);
}

async function encodeInPieces(shape: Shape, response: Message): Promise<Buffer> {
  const pieces: Buffer[] = [];
  for (const field of shape.fields) {
    for await (const piece of piecesOf(field, response[field.property]))
      pieces.push(encode(shape, { ...emptyMessage(shape), [field.property]: piece }));
  }
  return Buffer.concat(pieces);
}
