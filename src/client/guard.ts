import type { IncomingMessage, ServerResponse } from 'node:http';
import { type Metadata, ServerInterceptingCall, type ServerInterceptor, status } from '@grpc/grpc-js';
import type { Client } from './client.js';

type Owners<Request> = string[] | ((request: Request) => string[] | Promise<string[]>);

/** What a caller must be allowed to do. Owners are fixed, or worked out from the request. */
export interface Rule<Request> {
  action: string;
  owners: Owners<Request>;
  newOwners?: Owners<Request>;
  anyOwner?: boolean;
}

export interface GuardOptions {
  /** Told why a call could not be decided. The caller is refused either way, and learns nothing of it. */
  onError?: (error: unknown) => void;
}

/** The metadata key under which a guarded gRPC handler finds the user's name, percent-encoded. */
export const USERNAME_KEY = 'gatehouse-username';

export type GuardedRequest<Request = IncomingMessage> = Request & { gatehouse: { username: string } };

const REFUSALS = {
  unknown: { code: status.UNAUTHENTICATED, http: 401, details: 'A live token is required.' },
  denied: { code: status.PERMISSION_DENIED, http: 403, details: 'This is not allowed.' },
  undecided: {
    code: status.UNAVAILABLE,
    http: 503,
    details: 'Access could not be checked. Try again shortly.',
  },
};

type Refusal = (typeof REFUSALS)[keyof typeof REFUSALS];

/** Never rejects, and returns a name only if Gatehouse said yes. */
async function decide<Request>(
  client: Pick<Client, 'check'>,
  { action, anyOwner, ...lists }: Rule<Request>,
  request: Request,
  header: (name: string) => unknown,
  { onError }: GuardOptions,
): Promise<string | Refusal> {
  const token = tokenIn(header);
  if (!token) return REFUSALS.unknown;
  const resolve = async (owners: Owners<Request> = []) => {
    const groups: unknown = typeof owners === 'function' ? await owners(request) : owners;
    if (Array.isArray(groups) && groups.every((group) => typeof group === 'string')) return groups;
    throw new TypeError('The owners of a rule must be an array of group names.');
  };
  try {
    const [owners, newOwners] = [await resolve(lists.owners), await resolve(lists.newOwners)];
    const { allowed, username } = await client.check({ token, action, owners, newOwners, anyOwner });
    return allowed ? username : username ? REFUSALS.denied : REFUSALS.unknown;
  } catch (error) {
    try {
      onError?.(error);
    } catch {
      // A logger that fails must not keep the caller from being refused.
    }
    return REFUSALS.undecided;
  }
}

function tokenIn(header: (name: string) => unknown): string | undefined {
  const [direct, authorization] = [header('x-auth-token'), header('authorization')];
  if (direct && typeof direct === 'string') return direct;
  const [, scheme, value = ''] = /^(bearer|basic) +(\S+)$/i.exec(String(authorization)) ?? [];
  return scheme?.toLowerCase() === 'basic'
    ? Buffer.from(value, 'base64')
        .toString()
        .replace(/^[^:]*:?/, '')
    : value;
}

/**
 * A grpc-js server interceptor. `rules` has an entry for each method's path, and a method without one is
 * refused. A method that takes a stream starts before any message arrives, so its owners must be fixed.
 *
 * @example
 * new Server({ interceptors: [grpcGuard(gatehouse, {
 *   '/notes.Notes/Get': { action: 'read', owners: ({ id }: GetNote) => ownersOf(id) },
 *   '/grpc.health.v1.Health/Check': 'public',
 * })] });
 */
export function grpcGuard(
  client: Pick<Client, 'check'>,
  rules: Record<string, Rule<never> | 'public'>,
  options: GuardOptions = {},
): ServerInterceptor {
  return (method, call) => {
    const rule = rules[method.path];
    const readsRequest =
      typeof rule === 'object' &&
      [rule.owners, rule.newOwners].some((owners) => typeof owners === 'function');
    let headers: Metadata;

    function admit(request: unknown, proceed: () => void): void {
      void decide(client, rule as Rule<unknown>, request, (name) => headers.get(name)[0], options).then(
        (outcome) => {
          if (typeof outcome !== 'string') return call.sendStatus(outcome);
          headers.set(USERNAME_KEY, encodeURIComponent(outcome));
          proceed();
        },
      );
    }

    return new ServerInterceptingCall(call, {
      start: (begin) =>
        begin({
          onReceiveMetadata(metadata, next) {
            (headers = metadata).remove(USERNAME_KEY);
            if (!rule || (readsRequest && method.requestStream)) call.sendStatus(REFUSALS.denied);
            else if (rule === 'public' || readsRequest) next(metadata);
            else admit(undefined, () => next(metadata));
          },
          onReceiveMessage: (message: unknown, next) =>
            readsRequest ? admit(message, () => next(message)) : next(message),
        }),
    });
  };
}

/**
 * A middleware for node:http, Connect and Express. It calls `next` only for a request that is allowed, on
 * which it has set `gatehouse.username`. Otherwise it answers 401, 403 or 503 itself.
 *
 * @example app.put('/notes/:id', httpGuard(gatehouse, { action: 'write', owners: (req) => ownersOf(req.params.id) }), save);
 */
export function httpGuard<Request extends IncomingMessage = IncomingMessage>(
  client: Pick<Client, 'check'>,
  rule: Rule<Request>,
  options: GuardOptions = {},
): (request: Request, response: ServerResponse, next: () => void) => void {
  return (request, response, next) =>
    void decide(client, rule, request, (name) => request.headers[name], options).then((outcome) => {
      // Something else, such as a timeout, may have answered meanwhile.
      if (response.headersSent) return;
      if (typeof outcome === 'string') {
        (request as GuardedRequest<Request>).gatehouse = { username: outcome };
        return next();
      }
      const challenge = outcome === REFUSALS.unknown ? { 'www-authenticate': 'Bearer' } : {};
      response.writeHead(outcome.http, { 'content-type': 'application/json', ...challenge });
      response.end(JSON.stringify({ error: outcome.details }));
    });
}
