// The programs that Debian 12 lacks, or has too old. Each is installed from conda-forge when it is first asked for.
import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const PACKAGES = {
  'mongod 6': 'mongodb=6.0.16',
  'mongod 8': 'mongodb=8.0.23',
  'traefik 3.7': 'traefik=3.7.1',
  'caddy 2.11': 'caddy=2.11.2',
  'node 22': 'nodejs=22.22.3',
  'node 24': 'nodejs=24.16.0',
};

/** The path of a program that `PACKAGES` names. */
export function program(name) {
  const [command, wanted] = [name.split(' ')[0], PACKAGES[name]];
  if (!wanted) throw new Error(`The programs are ${Object.keys(PACKAGES).join(', ')}.`);
  const folder = fileURLToPath(new URL(`../.cache/${wanted.replace('=', '-')}`, import.meta.url));
  const path = join(folder, 'bin', command);
  if (existsSync(path)) return path;
  const { status, error } = spawnSync(
    'micromamba',
    ['create', '--quiet', '--yes', '--prefix', folder, '--override-channels', '-c', 'conda-forge', wanted],
    { stdio: ['ignore', 'ignore', 'inherit'] },
  );
  if (error) throw new Error(`Put micromamba on the PATH, to install ${name}.`, { cause: error });
  if (status !== 0) throw new Error(`micromamba could not install ${wanted}.`);
  return path;
}
