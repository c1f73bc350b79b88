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

export type AllHandlers = { [S in ServiceName]: Handlers<S> } & { Sso: SsoHandlers };
