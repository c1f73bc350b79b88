// Builds the first release from this repository's history, to measure against.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync } from 'node:fs';
import { pathOf } from './servers.js';

export const RELEASED = 'bc11cc1';

/** The path of its `main.js`. */
export function buildReleased() {
  const folder = pathOf(`../.cache/${RELEASED}`);
  const main = `${folder}/dist/src/main.js`;
  if (existsSync(main)) return main;
  mkdirSync(folder, { recursive: true });
  const input = execFileSync('git', ['archive', RELEASED], { cwd: pathOf('..'), maxBuffer: 2 ** 28 });
  execFileSync('tar', ['-x', '-C', folder], { input });
  execFileSync('npm', ['ci'], { cwd: folder, stdio: ['ignore', 'ignore', 'inherit'] });
  return main;
}
