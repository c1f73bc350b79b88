import type { IncomingMessage, ServerResponse } from 'node:http';
import { type Metadata, ServerInterceptingCall, type ServerInterceptor } from '@grpc/grpc-js';
import type { Client } from './client.js';
import {
  checkedRule,
  decide,
  type Demand,
  type GuardOptions,
  readsRequest,
  REFUSALS,
  tokenIn,
} from './rule.js';

/** The metadata key under which a guarded gRPC handler finds the user's name, percent-encoded. */
export const USERNAME_KEY = 'gatehouse-username';

/** Who made a request that `httpGuard` let through. `token` is for further questions, and is not enumerable, so that logs leave it out. */
export interface Guarded {
  username: string;
  token: string;
}

export type GuardedRequest<Request = IncomingMessage> = Request & { gatehouse: Guarded };

declare global {
  // eslint-disable-next-line @typescript-eslint/no-namespace -- This is how Express lets its requests be extended.
  namespace Express {
    interface Request {
      /** Set behind `httpGuard`. */
      gatehouse: Guarded;
    }
  }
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
  rules: Record<string, Demand<never> | 'public'>,
  options: GuardOptions = {},
): ServerInterceptor {
  const checked = new Map(Object.entries(rules).map(([path, rule]) => [path, checkedRule(rule)]));
  return (method, call) => {
    const rule = checked.get(method.path);
    const needsMessage = readsRequest(rule);
    let headers: Metadata;

    function admit(request: unknown, proceed: () => void): void {
      void decide(client, rule as Demand<unknown>, request, (name) => headers.get(name)[0], options).then(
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
            if (!rule || (needsMessage && method.requestStream)) call.sendStatus(REFUSALS.denied);
            else if (rule === 'public' || needsMessage) next(metadata);
            else admit(undefined, () => next(metadata));
          },
          onReceiveMessage: (message: unknown, next) =>
            needsMessage ? admit(message, () => next(message)) : next(message),
        }),
    });
  };
}

/**
 * A middleware for node:http, Connect and Express. It calls `next` only for a request that is allowed, on
 * which it has set `gatehouse.username`. Otherwise it answers 401, 403, 404, 500 or 503 itself.
 *
 * @example app.put('/notes/:id', httpGuard(gatehouse, { action: 'write', owners: (req: Request<{ id: string }>) => ownersOf(req.params.id) }), save);
 */
export function httpGuard<Request extends IncomingMessage = IncomingMessage>(
  client: Pick<Client, 'check'>,
  given: Demand<Request>,
  options: GuardOptions = {},
): (request: Request, response: ServerResponse, next: () => void) => void {
  const rule = checkedRule(given);
  return (request, response, next) =>
    void decide(client, rule, request, (name) => request.headers[name], options).then((outcome) => {
      // Something else, such as a timeout, may have answered meanwhile.
      if (response.headersSent) return;
      if (typeof outcome === 'string') {
        const { token } = tokenIn((name) => request.headers[name]);
        (request as GuardedRequest<Request>).gatehouse = Object.defineProperty(
          { username: outcome, token },
          'token',
          { enumerable: false },
        );
        return next();
      }
      const challenge = outcome === REFUSALS.unknown ? { 'www-authenticate': 'Bearer' } : {};
      response.writeHead(outcome.http, { 'content-type': 'application/json', ...challenge });
      response.end(JSON.stringify({ error: outcome.details }));
    });
}
