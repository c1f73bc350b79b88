// Compiles the source into dist/, and adds the files of Swagger UI that /docs serves. Copying them spares
// those who install the package the rest of swagger-ui-dist.
import { spawnSync } from 'node:child_process';
import { chmodSync, cpSync, existsSync, readdirSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';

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
