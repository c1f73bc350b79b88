import type { IncomingMessage } from 'node:http';
import { type ByteBudget, SMALL_REQUEST_BYTES } from '../../api/pipeline/byte-budget.js';
import { ServiceError } from '../../model/errors.js';
import { LIMITS } from '../../model/limits.js';

export const compressedBody = (): ServiceError =>
  new ServiceError(
    'COMPRESSED_BODY',
    'The body is compressed, as with gzip. Send it as it is, with no Content-Encoding.',
  );

const tooLarge = () =>
  new ServiceError(
    'REQUEST_TOO_LARGE',
    `The request is larger than the limit of 4 MiB (${LIMITS.requestBytes} bytes).`,
  );

/**
 * Collects a request's body. A large one is charged to the budget until `whenDone` calls back. What is
 * left of a refused one is read and dropped, so that a client that is still sending gets the answer.
 */
export function readBody(
  request: IncomingMessage,
  budget: ByteBudget,
  whenDone: (release: () => void) => void,
  done: (error: ServiceError | null, body?: Buffer) => void,
): void {
  if (Number(request.headers['content-length']) > LIMITS.requestBytes) return done(tooLarge());
  const chunks: Buffer[] = [];
  let [size, charged] = [0, 0];
  const onEnd = () => done(null, chunks.length === 1 ? chunks[0] : Buffer.concat(chunks.splice(0)));
  const onData = (chunk: Buffer) => {
    chunks.push(chunk);
    size += chunk.length;
    if (size <= SMALL_REQUEST_BYTES) return;
    try {
      if (size > LIMITS.requestBytes) throw tooLarge();
      if (request.socket.destroyed) return;
      budget.take(size - charged);
      if (charged === 0) whenDone(() => budget.release(charged));
      charged = size;
    } catch (error) {
      request.off('data', onData).off('end', onEnd);
      chunks.length = 0;
      done(error as ServiceError);
    }
  };
  request.on('data', onData).on('end', onEnd);
}
