import type { Incoming } from '../../api/pipeline/incoming.js';
import { requestIdFrom } from '../../api/pipeline/request-id.js';
import { type Browsers } from '../../credentials/tokens/browsers.js';
import { ServiceError, STATUSES } from '../../model/errors.js';
import type { Presented } from '../../policy/tokens.js';
import { denial, type Hook, toHookAnswer, USER_HEADER, type Visit } from '../rest/hook.js';
import { EnvoyRequest } from './request.js';
import { encodeDenial, encodePass } from './response.js';

const PLAIN = /^[\w,.@-]*$/;

/** Answers Envoy's `ext_authz`. Even a fault of ours is a denial and no error, which `failure_mode_allow` would let through. */
export function createEnvoyCheck(
  hook: Hook,
  browsers: Browsers,
): (bytes: Buffer, envoy: Incoming) => Promise<Uint8Array> {
  function visitOf(bytes: Buffer, envoy: Incoming): Visit {
    let request: EnvoyRequest;
    try {
      request = new EnvoyRequest(bytes);
    } catch (error) {
      const fault =
        error instanceof ServiceError
          ? error
          : new ServiceError('MALFORMED_REQUEST', "The request is not Envoy's CheckRequest.");
      return { rule: [], method: '', url: () => '', incoming: envoy, fault };
    }
    const rule = request.rule();
    return {
      rule: rule.map(toParameter),
      method: request.method,
      url: () => request.url(),
      incoming: new VisitorIncoming(request, envoy, browsers),
      fault: rule.some(([name]) => name === 'action' || name === 'signed_in')
        ? undefined
        : denial('the route has no action or signed_in in its context_extensions'),
    };
  }

  return async (bytes, envoy) => {
    const visit = visitOf(bytes, envoy);
    const passage = await hook(visit);
    if ('username' in passage) return encodePass(USER_HEADER, encodeURIComponent(passage.username));
    const answer = toHookAnswer(passage, visit.incoming.requestId);
    return encodeDenial(STATUSES[passage.failure.status].grpc, answer);
  };
}

/** As in a query, a comma in an owner's name is `%2C`. */
function toParameter([name, value]: [string, string]): string {
  if (PLAIN.test(name) && PLAIN.test(value)) return `${name}=${value}`;
  const parts = value.replace(/[&+]/g, encodeURIComponent).split(',');
  return `${encodeURIComponent(name)}=${parts.map((part) => part.trim()).join()}`;
}

/** The credentials are the visitor's, and never those of Envoy's own call. */
class VisitorIncoming implements Incoming {
  readonly transport = 'grpc';
  readonly requestId: string;

  constructor(
    private readonly request: EnvoyRequest,
    private readonly envoy: Incoming,
    private readonly browsers: Browsers,
  ) {
    this.requestId = requestIdFrom(request.header('x-request-id'));
  }

  get cancelled(): boolean {
    return this.envoy.cancelled;
  }

  header(name: string): string | undefined {
    return (name.startsWith('trace') ? this.envoy.header(name) : undefined) ?? this.request.header(name);
  }

  cookieToken(): Presented | undefined {
    return this.browsers.site(this);
  }

  addHeader(): void {
    // What the pipeline adds is for whoever wrote the rule, and not for the visitor.
  }

  peerAddress(): string {
    return this.envoy.peerAddress();
  }

  certificate(): undefined {
    return undefined;
  }
}
