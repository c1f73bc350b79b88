import { withoutSecrets } from '../model/errors.js';

const MOST_NAMED = 10;

/** Callers' names as a header's value: the first few, each short and percent-encoded. */
export function toHeaderList(names: string[]): string {
  const shown = names
    .slice(0, MOST_NAMED)
    .map((name) => encodeURIComponent(withoutSecrets(name).slice(0, 64).toWellFormed()));
  return [...shown, ...(names.length > shown.length ? ['...'] : [])].join(', ');
}
