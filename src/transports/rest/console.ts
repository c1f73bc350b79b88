import { hash } from 'node:crypto';
import { gunzipSync } from 'node:zlib';
import type { FastifyInstance } from 'fastify';
import { readPackageFile } from '../../api/package-files.js';

const POLICY = [
  "default-src 'none'",
  ...['script', 'style', 'img', 'connect'].map((kind) => `${kind}-src 'self'`),
  ...['base-uri', 'form-action', 'frame-ancestors'].map((directive) => `${directive} 'none'`),
  // No text becomes markup, even by a slip of ours.
  "require-trusted-types-for 'script'",
].join('; ');

const FILES = {
  'index.html': 'text/html',
  'main.js': 'text/javascript',
  'main.css': 'text/css',
  'icon.svg': 'image/svg+xml',
};

/** Serves what the build made of `src/console`. Every address is relative, so that it works under a proxy's sub-path. */
export function addConsole(app: FastifyInstance): void {
  app.get('/', { exposeHeadRoute: false }, (_request, reply) => reply.redirect('console/'));
  for (const [name, type] of Object.entries(FILES)) {
    let file: { packed: Buffer; etag: string } | undefined;
    app.get(
      name === 'index.html' ? '/console' : `/console/${name}`,
      { config: { cors: false } },
      (request, reply) => {
        if (/^\/console(\?|$)/.test(request.url))
          return reply.redirect(`console/${request.url.slice('/console'.length)}`);
        if (!file) {
          const packed = readPackageFile(`dist/console/${name}.gz`);
          file = { packed, etag: `W/"${hash('sha256', packed, 'base64url').slice(0, 22)}"` };
        }
        void reply.headers({
          'content-type': `${type}; charset=utf-8`,
          'content-security-policy': POLICY,
          'x-content-type-options': 'nosniff',
          'cross-origin-opener-policy': 'same-origin',
          'referrer-policy': 'same-origin',
          'cache-control': 'no-cache',
          etag: file.etag,
          vary: 'accept-encoding',
        });
        if (request.headers['if-none-match'] === file.etag) return reply.code(304).send();
        const takesGzip = /\bgzip\b(?!;q=0(?![.\d]))/.test(request.headers['accept-encoding'] ?? '');
        return takesGzip
          ? reply.header('content-encoding', 'gzip').send(file.packed)
          : reply.send(gunzipSync(file.packed));
      },
    );
  }
}
