import { ServiceError } from '../../model/errors.js';
import type { Origin } from '../../model/origin.js';
import type { Holder } from '../../policy/tokens.js';
import type { ServiceName, SERVICES } from '../rpcs.js';

/** What a transport knows about a call. The address and certificate are looked up only when asked for. */
export interface Incoming {
  requestId: string;
  transport: 'grpc' | 'rest';
  header(name: string): string | undefined;
  peerAddress(): string;
  /** The client's certificate, if the handshake verified it. */
  certificate(): { fingerprint256: string; valid_to: string } | undefined;
}

/** A call as handlers see it, whichever transport it came by. */
export interface Call extends Origin {
  incoming: Incoming;
  /** Absent for a login, and for a call without a token to a public directory. */
  caller: Holder | undefined;
}

export function callerOf({ caller }: Call): Holder {
  if (!caller) throw noToken();
  return caller;
}

export function noToken(): ServiceError {
  return new ServiceError(
    'NO_CREDENTIALS',
    'This call needs a token: in x-auth-token, as "Authorization: Bearer", or as Basic id:secret.',
  );
}

type Decoded<D, K extends string> = D extends Record<K, (bytes: Buffer) => infer M> ? M : never;
type Definitions<S extends ServiceName> = (typeof SERVICES)[S];

/** One function for each RPC of a service, typed by the generated code. */
export type Handlers<S extends ServiceName> = {
  [K in keyof Definitions<S>]: (
    request: Decoded<Definitions<S>[K], 'requestDeserialize'>,
    call: Call,
  ) => Promise<Decoded<Definitions<S>[K], 'responseDeserialize'>>;
};

export type AllHandlers = { [S in ServiceName]: Handlers<S> };
