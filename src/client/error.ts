import { type ServiceError, status } from '@grpc/grpc-js';

/** A call that failed. Match on `reason`: it is stable, and the message is not. */
export class GatehouseError extends Error {
  override readonly name = 'GatehouseError';
  /** The gRPC status code. */
  readonly code: status;
  /** Its name, such as `PERMISSION_DENIED`. */
  readonly status: string;
  /** Such as `NOT_GROUP_ADMIN`. If the server was not reached, it is the same as `status`. */
  readonly reason: string;
  /** Finds the call in the server's log. */
  readonly requestId: string | undefined;
  readonly retryAfterSecs: number | undefined;

  constructor({ code, details, metadata }: Pick<ServiceError, 'code' | 'details'> & Partial<ServiceError>) {
    super(details);
    const trailer = (key: string) => metadata?.get(key)[0]?.toString();
    this.code = code;
    this.status = status[code];
    this.reason = trailer('gatehouse-reason') ?? this.status;
    this.requestId = trailer('x-request-id');
    this.retryAfterSecs = Number(trailer('retry-after')) || undefined;
  }
}

export const unavailable = (details: string): GatehouseError =>
  new GatehouseError({ code: status.UNAVAILABLE, details });
