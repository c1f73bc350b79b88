import { readFileSync } from 'node:fs';

/** Reads a file that ships in the package, by its path from the package's root. */
export function readPackageFile(path: string): Buffer {
  return readFileSync(new URL(`../../../${path}`, import.meta.url));
}

export const VERSION = (JSON.parse(readPackageFile('package.json').toString()) as { version: string })
  .version;
