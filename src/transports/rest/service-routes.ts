import type { FastifyInstance } from 'fastify';
import type { Metrics } from '../../api/pipeline/metrics.js';
import type { SigningKeys } from '../../credentials/tokens/signing-keys.js';
import type { Store } from '../../store/store.js';

export interface ServiceRouteDependencies {
  store: Store;
  signingKeys: SigningKeys;
  metrics: Metrics;
}

/** The routes outside the API's prefix, none of which is about a resource. */
export function addServiceRoutes(
  app: FastifyInstance,
  { store, signingKeys, metrics }: ServiceRouteDependencies,
): void {
  // The process is alive. A restart would not mend a store that is down, so that is left to /readyz.
  app.get('/healthz', (_request, reply) =>
    reply.header('cache-control', 'no-store').send({ status: 'SERVING' }),
  );

  // SIS's clients ask this to see whether the server is there.
  app.head('/', (_request, reply) => reply.send());

  app.get('/readyz', async (_request, reply) => {
    const ready =
      store.fresh ||
      (await store.confirm().then(
        () => true,
        () => false,
      ));
    return reply
      .code(ready ? 200 : 503)
      .header('cache-control', 'no-store')
      .send({ status: ready ? 'SERVING' : 'NOT_SERVING' });
  });

  app.get('/metrics', async (_request, reply) =>
    reply.type(metrics.registry.contentType).send(await metrics.registry.metrics()),
  );

  app.get('/.well-known/jwks.json', async (_request, reply) =>
    reply.header('cache-control', 'no-cache').send(await signingKeys.publicKeys()),
  );
}
