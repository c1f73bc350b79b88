import { ServiceError } from '../model/errors.js';

export function unavailable(cause?: unknown): ServiceError {
  return new ServiceError('STORE_UNAVAILABLE', 'The store does not answer. Try again shortly.', { cause });
}

/** Ends the wait of every call on the store once the store is found to be down or hung. */
export class Watchdog {
  /** Why the store is held to be down, until it next answers. */
  fault: unknown;
  private readonly waiting = new Set<(error: ServiceError) => void>();

  guard<R>(work: () => Promise<R>): Promise<R> {
    if (this.fault) return Promise.reject(unavailable(this.fault));
    return new Promise<R>((resolve, reject) => {
      this.waiting.add(reject);
      work()
        .then(resolve, reject)
        .finally(() => this.waiting.delete(reject));
    });
  }

  trip(fault: unknown): void {
    this.fault = fault;
    for (const reject of this.waiting) reject(unavailable(fault));
    this.waiting.clear();
  }
}
