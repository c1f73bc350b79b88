import type { CheckRequest, CheckResponse } from '../../../gen/gatehouse/v1/access.js';
import { type ServiceError } from '../../model/errors.js';
import type { ServiceName, SERVICES } from '../rpcs.js';
import type { Call } from './call.js';

type Decoded<D, K extends string> = D extends Record<K, (bytes: Buffer) => infer M> ? M : never;
type Definitions<S extends ServiceName> = (typeof SERVICES)[S];

/** One function for each RPC of a service, typed by the generated code. */
export type Handlers<S extends ServiceName> = {
  [K in keyof Definitions<S>]: (
    request: Decoded<Definitions<S>[K], 'requestDeserialize'>,
    call: Call,
  ) => Promise<Decoded<Definitions<S>[K], 'responseDeserialize'>>;
};

/** Each step answers with the address to which the browser goes next. */
export type SsoHandlers = Record<
  'begin' | 'finish',
  (request: { source: string; query: string }, call: Call) => Promise<{ location: string }>
>;

export type Evaluated = Pick<CheckResponse, 'allowed' | 'reason'> | ServiceError;

export interface AuthZenHandlers {
  /** An item that is no question is its own answer. It stops after the first whose decision is `stopAt`. */
  evaluate(
    request: { items: (CheckRequest | Evaluated)[]; stopAt?: boolean },
    call: Call,
  ): Promise<{ results: Evaluated[] }>;
}

export type AllHandlers = { [S in ServiceName]: Handlers<S> } & {
  Sso: SsoHandlers;
  AuthZen: AuthZenHandlers;
};
