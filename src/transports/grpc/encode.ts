import { BinaryWriter } from '@bufbuild/protobuf/wire';
import type { Rpc } from '../../api/rpcs.js';
import type { Message } from '../../api/shape.js';
import * as generated from '../../client/generated.js';

/** A writer that has grown past this is let go. */
const KEPT_BYTES = 64 * 1024;

let spare: BinaryWriter | undefined;

/** The generated encoder, on a writer that is used again: a new one's buffers cost more than a decision. */
export function responseEncoder(rpc: Rpc): (response: Message) => Buffer {
  const type = generated[rpc.output.descriptor.name as keyof typeof generated] as object as {
    encode(message: Message, writer: BinaryWriter): BinaryWriter;
  };
  return (response) => {
    const writer = spare ?? new BinaryWriter();
    spare = undefined;
    const bytes = type.encode(response, writer).finish();
    if (bytes.length <= KEPT_BYTES) spare = writer;
    return Buffer.from(bytes);
  };
}
