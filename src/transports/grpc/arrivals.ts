import {
  ServerInterceptingCall,
  type ServerInterceptingCallInterface,
  type ServerInterceptor,
} from '@grpc/grpc-js';
import { ServiceError } from '../../model/errors.js';
import { overloaded } from '../../api/pipeline/pipeline.js';
import { requestIdFrom } from '../../api/pipeline/request-id.js';
import type { Settings } from '../../model/settings.js';
import { toGrpcStatus } from './status.js';
import { keepStreamTableYoung } from './stream-table.js';

const SWEEP_MS = 250;
/** Each may hold up to 4 MiB while it arrives. */
const MOST_SLOW_CALLS = 64;

/** Bounds the calls whose request is still arriving, in time and in number. The pipeline sees only whole ones. */
export class Arrivals {
  /** With the sweep during which each began. Counting sweeps spares calls when we are the slow side. */
  private calls = new Map<ServerInterceptingCallInterface, number>();
  private sweeps = 0;
  private readonly timer = setInterval(() => this.sweep(), SWEEP_MS).unref();

  constructor(private readonly settings: Pick<Settings, 'requestTimeout'>) {}

  readonly interceptor: ServerInterceptor = (method, call) => {
    keepStreamTableYoung(call);
    if (method.responseStream) return new ServerInterceptingCall(call);
    this.calls.set(call, this.sweeps);
    return new ServerInterceptingCall(call, {
      start: (next) =>
        next({
          onReceiveHalfClose: (proceed) => this.calls.delete(call) && proceed(),
          onCancel: () => this.calls.delete(call),
        }),
    });
  };

  stop(): void {
    clearInterval(this.timer);
  }

  private sweep(): void {
    this.sweeps++;
    // For the reason given at `keepStreamTableYoung`.
    this.calls = new Map(this.calls);
    let slow = 0;
    for (const [call, began] of this.calls) {
      const age = (this.sweeps - began - 1) * SWEEP_MS;
      if (age >= this.settings.requestTimeout) {
        this.end(
          call,
          new ServiceError('REQUEST_TIMEOUT', 'The request did not arrive within request-timeout.'),
        );
      } else if (age > 0 && ++slow > MOST_SLOW_CALLS) this.end(call, overloaded(MOST_SLOW_CALLS));
    }
  }

  private end(call: ServerInterceptingCallInterface, error: ServiceError): void {
    this.calls.delete(call);
    call.sendStatus(toGrpcStatus(error, requestIdFrom(undefined)));
  }
}
