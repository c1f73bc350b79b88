import { ServiceError } from '../../model/errors.js';

/** Requests up to this size are bounded well enough by their number. */
export const SMALL_REQUEST_BYTES = 32 * 1024;
const BUDGET_BYTES = 128 * 1024 * 1024;

/** Bounds the memory that the large requests of one port hold together. */
export class ByteBudget {
  private held = 0;

  take(bytes: number): void {
    if (this.held + bytes > BUDGET_BYTES) {
      throw new ServiceError('OVERLOADED', 'Too many large requests are under way. Try again shortly.', {
        retryAfterSecs: 1,
      });
    }
    this.held += bytes;
  }

  release(bytes: number): void {
    this.held -= bytes;
  }
}
