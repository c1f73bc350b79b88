import type { FastifyInstance } from 'fastify';
import type { Pipeline } from '../../api/pipeline/pipeline.js';
import { SSO_STEPS } from '../../api/rpcs.js';
import { toServiceError } from '../../model/errors.js';
import { HttpIncoming, queryOf, send } from './incoming.js';
import { toErrorAnswer } from './respond.js';

/** The routes that a browser takes to its identity provider and back. */
export function addSso(app: FastifyInstance, pipeline: Pipeline): void {
  for (const [path, step] of [
    ['/sso/:source', SSO_STEPS.begin],
    ['/sso/:source/callback', SSO_STEPS.finish],
  ] as const) {
    app.get<{ Params: { source: string } }>(
      path,
      { exposeHeadRoute: false, config: { cors: false } },
      (request, reply) => {
        // The address holds a code, which no other site must be told.
        void reply.headers({ 'cache-control': 'no-store', 'referrer-policy': 'no-referrer' });
        pipeline
          .run(step, new HttpIncoming(request, reply), () => ({
            source: request.params.source,
            query: queryOf(request),
          }))
          .then(({ location }) => void reply.redirect(location as string))
          .catch((error: unknown) => {
            const failure = toServiceError(error);
            const answer = toErrorAnswer(failure, request.id);
            if (request.headers.accept?.includes('text/html')) {
              answer.headers['content-type'] = 'text/plain; charset=utf-8';
              answer.body = `You are not signed in.\n\n${failure.message}\n\n${failure.reason}, request ${request.id}\n`;
            }
            send(reply, answer);
          });
      },
    );
  }
}
