import type { FastifyInstance } from 'fastify';
import { type Browsers } from '../../credentials/tokens/browsers.js';
import { type Hook, toHookAnswer } from './hook.js';
import { HttpIncoming, queryOf, send } from './incoming.js';

/** The hook for nginx, Traefik and Caddy. They read the answer from its status. */
export function addForwardAuth(app: FastifyInstance, hook: Hook, browsers: Browsers): void {
  const siteCookie = browsers.site.bind(browsers);
  // CORS would answer a preflight with 204, which a proxy takes for a yes.
  app.all('/forward_auth', { config: { cors: false } }, (request, reply) => {
    const incoming = new HttpIncoming(request, reply, siteCookie);
    const [method = request.method, proto, host, uri] = ['method', 'proto', 'host', 'uri'].map((part) =>
      incoming.header(`x-forwarded-${part}`),
    );
    // Traefik and Caddy pass on a visitor's own.
    const nginxUrl = uri === undefined ? incoming.header('x-original-url') : undefined;
    const url = () => nginxUrl ?? `${proto}://${host}${uri}`;
    void hook({ rule: queryOf(request).split('&'), method, url, incoming }).then((passage) => {
      const answer = toHookAnswer(passage, request.id);
      // nginx takes a redirect for a fault, so its configuration makes one of a 401 with a location.
      send(reply, answer.status === 302 && nginxUrl ? { ...answer, status: 401 } : answer);
    });
  });
}
