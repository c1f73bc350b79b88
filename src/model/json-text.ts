import { type Reason, ServiceError } from './errors.js';
import { LIMITS } from './limits.js';

export const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

/** Parses a caller's JSON. `what` names it in errors, which never repeat the text: it may hold a password. */
export function parseJson(text: string, what: string, reason: Reason = 'MALFORMED_REQUEST'): unknown {
  assertShallow(text, what);
  try {
    return JSON.parse(text);
  } catch (error) {
    const position = /at position (\d+)/.exec((error as Error).message)?.[1];
    throw new ServiceError(reason, `${what} is not valid JSON${position ? ` at position ${position}` : ''}.`);
  }
}

function assertShallow(text: string, what: string): void {
  let depth = 0;
  let inString = false;
  for (let i = 0; i < text.length; i++) {
    const char = text[i];
    if (inString) {
      if (char === '\\') i++;
      else if (char === '"') inString = false;
    } else if (char === '"') inString = true;
    else if (char === '}' || char === ']') depth--;
    else if ((char === '{' || char === '[') && ++depth > LIMITS.jsonDepth) {
      throw new ServiceError(
        'LIMIT_EXCEEDED',
        `${what} is nested deeper than the limit of ${LIMITS.jsonDepth}.`,
      );
    }
  }
}

export function tryParse(text: string): Record<string, unknown> | undefined {
  try {
    return JSON.parse(text) as Record<string, unknown>;
  } catch {
    return undefined;
  }
}
