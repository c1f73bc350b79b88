import type { FastifyInstance } from 'fastify';
import { readPackageFile } from '../../api/package-files.js';

/** Every address is relative, so that the page works under a proxy's sub-path. */
const PAGE = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Gatehouse API</title>
<link rel="icon" href="data:,">
<link rel="stylesheet" href="docs/swagger-ui.css">
<div id="api"></div>
<script src="docs/swagger-ui-bundle.js"></script>
<script src="docs/start.js"></script>
</html>
`;

const START = `SwaggerUIBundle({
  url: new URL('openapi.json', location.href).href,
  dom_id: '#api',
  deepLinking: true,
  tryItOutEnabled: true,
  validatorUrl: null,
  defaultModelsExpandDepth: 0,
});
`;

/** People type passwords into this page, so it loads nothing from elsewhere and sits in no frame. */
const POLICY =
  "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; frame-ancestors 'none'";

/** The OpenAPI document, and Swagger UI over it. The build copies Swagger UI's files into dist/docs. */
export function addReference(app: FastifyInstance): void {
  const serve = (path: string, type: string, load: () => string | Buffer) => {
    let content: string | Buffer | undefined;
    const headers = {
      'content-type': `${type}; charset=utf-8`,
      'content-security-policy': POLICY,
      'x-content-type-options': 'nosniff',
    };
    app.get(path, ({ url }, reply) =>
      url.startsWith('/docs/') && path === '/docs'
        ? reply.redirect('../docs')
        : reply.headers(headers).send((content ??= load())),
    );
  };
  serve('/openapi.json', 'application/json', () => readPackageFile('gen/openapi.json'));
  serve('/docs', 'text/html', () => PAGE);
  serve('/docs/start.js', 'text/javascript', () => START);
  serve('/docs/swagger-ui.css', 'text/css', () => readPackageFile('dist/docs/swagger-ui.css'));
  serve('/docs/swagger-ui-bundle.js', 'text/javascript', () =>
    readPackageFile('dist/docs/swagger-ui-bundle.js'),
  );
}
