import { setFlagsFromString } from 'node:v8';

/** V8's flags may change with any version, so one is set only on those that are tested. */
export function tuneV8(flag: string): void {
  if (parseInt(process.versions.node) <= 24) setFlagsFromString(flag);
}
