// Compiles the source into dist/, bundles the console, and adds the files of Swagger UI that /docs serves. Copying them
// spares those who install the package the rest of swagger-ui-dist.
import { spawnSync } from 'node:child_process';
import {
  chmodSync,
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { createRequire } from 'node:module';
import { basename } from 'node:path';
import { gzipSync } from 'node:zlib';
import { buildSync } from 'esbuild';

const { resolve } = createRequire(import.meta.url);

const { status } = spawnSync(process.execPath, [resolve('typescript/bin/tsc')], { stdio: 'inherit' });
if (status !== 0) process.exit(1);
// The compiler leaves the output of a source that has moved or gone, which would then be packed.
for (const file of readdirSync('dist/src', { recursive: true })) {
  const source = file.replace(/\.(js|d\.ts)$/, '.ts');
  if (!existsSync(`src/${source}`)) rmSync(`dist/src/${file}`, { recursive: true, force: true });
}
chmodSync('dist/src/main.js', 0o755);
for (const file of [
  'swagger-ui.css',
  'swagger-ui-bundle.js',
  'swagger-ui-bundle.js.LICENSE.txt',
  'LICENSE',
  'NOTICE',
]) {
  cpSync(resolve(`swagger-ui-dist/${file}`), `dist/docs/${file}`);
}

const { outputFiles } = buildSync({
  entryPoints: ['main.tsx', 'index.html', 'icon.svg'].map((name) => `src/console/${name}`),
  loader: { '.html': 'copy', '.svg': 'copy' },
  ...{ bundle: true, minify: true, format: 'esm', target: 'es2022', outdir: 'dist/console', write: false },
});
mkdirSync('dist/console', { recursive: true });
for (const { path, contents } of outputFiles)
  writeFileSync(`dist/console/${basename(path)}.gz`, gzipSync(contents, { level: 9 }));
const licences = ['preact', 'uqr'].map(
  (name) => `${name}\n\n${readFileSync(`node_modules/${name}/LICENSE`, 'utf8')}`,
);
writeFileSync('dist/console/LICENSES.txt', licences.join('\n'));
