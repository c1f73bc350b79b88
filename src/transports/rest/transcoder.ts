import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import type { Incoming } from '../../api/pipeline/incoming.js';
import type { Pipeline } from '../../api/pipeline/pipeline.js';
import type { Browsers } from '../../credentials/tokens/browsers.js';
import { toServiceError } from '../../model/errors.js';
import { type Binding, BINDINGS, takesArray } from './bindings.js';
import { HttpIncoming, queryOf, send } from './incoming.js';
import { refuseRoute } from './no-route.js';
import { isOAuthClient, toOAuthAnswer } from './oauth.js';
import { isArrayBody, toRequest } from './request.js';
import { toAnswer, toErrorAnswer } from './respond.js';
import { matchTemplate } from './template.js';

const NO_BODY = Buffer.alloc(0);

/** Adds a route for every `google.api.http` option. Nothing here knows what the RPCs are about. */
export function addTranscodedRoutes(app: FastifyInstance, pipeline: Pipeline, browsers: Browsers): void {
  const session = browsers.session.bind(browsers);
  const routes = new Map<string, Binding[]>();
  for (const binding of BINDINGS) {
    const key = `${binding.method} ${binding.template.route}`;
    routes.set(key, [...(routes.get(key) ?? []), binding]);
  }
  for (const bindings of routes.values()) {
    const { method, template } = bindings[0] as Binding;
    app.route({
      method,
      url: template.route,
      handler: (request, reply) =>
        transcode(pipeline, bindings, new HttpIncoming(request, reply, session), request, reply),
    });
  }
}

function transcode(
  pipeline: Pipeline,
  bindings: Binding[],
  incoming: Incoming,
  request: FastifyRequest,
  reply: FastifyReply,
): void {
  const body = (request.body as Buffer | undefined) ?? NO_BODY;
  const matched = bindings.flatMap((binding) => {
    const variables = matchTemplate(binding.template, request.params as Record<string, string>);
    return variables ? { binding, variables } : [];
  });
  const chosen =
    matched.length > 1
      ? matched.find(({ binding }) => takesArray(binding) === isArrayBody(body))
      : matched[0];
  if (!chosen) return refuseRoute(request, reply);

  const { binding, variables } = chosen;
  const parts = { variables, body, query: queryOf(request), declaredJson: request.declaredJson };
  pipeline
    .run(binding.rpc, incoming, (call) => toRequest(binding, parts, call))
    .then(async (response) => send(reply, await toAnswer(binding, response, request.id)))
    .catch((error: unknown) => {
      const [failure, { authorization }] = [toServiceError(error), request.headers];
      send(
        reply,
        isOAuthClient(binding, body, authorization)
          ? toOAuthAnswer(failure, request.id, body, authorization)
          : toErrorAnswer(failure, request.id, binding.rpc),
      );
    });
}
