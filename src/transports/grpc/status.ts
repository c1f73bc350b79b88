import { BinaryWriter, WireType } from '@bufbuild/protobuf/wire';
import { Metadata, type StatusObject } from '@grpc/grpc-js';
import { type ServiceError, STATUSES } from '../../model/errors.js';

/** Clients cap the size of trailers, commonly at 8 KiB, and the text stands in them twice. */
const LONGEST_TEXT = 500;

export function toGrpcStatus(error: ServiceError, requestId: string): StatusObject {
  const code: number = STATUSES[error.status].grpc;
  const details = error.message.slice(0, LONGEST_TEXT).toWellFormed();
  const metadata = new Metadata();
  metadata.set('gatehouse-reason', error.reason);
  metadata.set('x-request-id', requestId);
  metadata.set('grpc-status-details-bin', encodeDetails(code, details, error.reason));
  if (error.retryAfterSecs) metadata.set('retry-after', String(error.retryAfterSecs));
  return { code, details, metadata };
}

/** A google.rpc.Status with one ErrorInfo, which the gRPC libraries of most languages can read. */
function encodeDetails(code: number, message: string, reason: string): Buffer {
  const { Varint, LengthDelimited: Bytes } = WireType;
  const info = new BinaryWriter().tag(1, Bytes).string(reason).tag(2, Bytes).string('gatehouse').finish();
  const any = new BinaryWriter()
    .tag(1, Bytes)
    .string('type.googleapis.com/google.rpc.ErrorInfo')
    .tag(2, Bytes)
    .bytes(info)
    .finish();
  const status = new BinaryWriter()
    .tag(1, Varint)
    .int32(code)
    .tag(2, Bytes)
    .string(message)
    .tag(3, Bytes)
    .bytes(any);
  return Buffer.from(status.finish());
}
