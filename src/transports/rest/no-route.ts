import type { FastifyReply, FastifyRequest } from 'fastify';
import { ServiceError } from '../../model/errors.js';
import { BINDINGS } from './bindings.js';
import { send } from './incoming.js';
import { toErrorAnswer } from './respond.js';

const PATHS = BINDINGS.map(({ method, path }) => ({
  method,
  pattern: new RegExp(`^${path.replaceAll('.', '\\.').replace(/\{[^}]*\}/g, '[^/:]+')}/?$`),
}));

/** 405 if the path has a route with another method, and else 404. */
export function refuseRoute(request: FastifyRequest, reply: FastifyReply): void {
  const [url = ''] = request.url.split('?', 1);
  const methods = PATHS.filter(({ pattern }) => pattern.test(url)).map(({ method }) => method);
  if (!url.startsWith('/api/'))
    methods.push(...['GET', 'POST'].filter((method) => request.server.findRoute({ method, url })));
  const allow = [...new Set(methods)].join(', ');
  const error = allow
    ? new ServiceError('METHOD_NOT_ALLOWED', `This path takes only ${allow}.`)
    : new ServiceError(
        'ROUTE_NOT_FOUND',
        'No route has this method and path. The routes are listed at /docs.',
      );
  send(allow ? reply.header('allow', allow) : reply, toErrorAnswer(error, request.id));
}
