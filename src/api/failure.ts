import type { Failure } from '../../gen/gatehouse/v1/failure.js';
import { type ServiceError, STATUSES } from '../model/errors.js';

export function toFailure({ message, status, reason }: ServiceError, requestId: string): Failure {
  return { error: message, code: STATUSES[status].sis, status, reason, requestId };
}
