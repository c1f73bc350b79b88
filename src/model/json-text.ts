import { type Reason, ServiceError } from './errors.js';
import { LIMITS } from './limits.js';
import type { Pause } from './pace.js';

export const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

export function assertFewValues(count: number): void {
  if (count <= LIMITS.valuesAtOnce) return;
  throw new ServiceError(
    'LIMIT_EXCEEDED',
    `A request, or one item of a bulk call, is limited to ${LIMITS.valuesAtOnce} values.`,
  );
}

/** Parses a caller's JSON. `what` names it in errors, which never repeat the text: it may hold a password. */
export function parseJson(text: string, what: string, reason: Reason = 'MALFORMED_REQUEST'): unknown {
  new Scanner(text, what).advanceTo(text.length);
  return parse(text, what, reason, (position) => position);
}

/** The same for a text that is too long to parse at once. The objects in its outer lists are parsed one at a time. */
export async function parseLargeJson(text: string, what: string, pause: Pause): Promise<unknown> {
  const scanner = new Scanner(text, what, []);
  for (; scanner.position < text.length; await pause()) scanner.advanceTo(scanner.position + 32_768);
  const items: unknown[] = [];
  let [frame, from] = ['', 0];
  for (const [start, end] of scanner.items ?? []) {
    await pause();
    frame += `${text.slice(from, start)}{"item":${items.length}}`;
    items.push(parse(text.slice(start, end), what, 'MALFORMED_REQUEST', (position) => start + position));
    from = end;
  }
  const json = parse(frame + text.slice(from), what, 'MALFORMED_REQUEST', (position) =>
    from ? undefined : position,
  );
  for (const list of [
    json,
    ...Object.values((typeof json === 'object' && json ? json : {}) as Record<string, unknown>),
  ]) {
    if (!Array.isArray(list)) continue;
    for (const [i, each] of (list as unknown[]).entries())
      if (isObject(each)) list[i] = items[each.item as number];
  }
  return json;
}

function parse(
  text: string,
  what: string,
  reason: Reason,
  place: (position: number) => number | undefined,
): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    const found = /at position (\d+)/.exec((error as Error).message)?.[1];
    const position = found === undefined ? undefined : place(Number(found));
    throw new ServiceError(
      reason,
      `${what} is not valid JSON${position === undefined ? '' : ` at position ${position}`}.`,
    );
  }
}

/** Holds JSON to the limits on depth and size before anything is built. Given `items`, it notes where they stand. */
class Scanner {
  position = 0;
  private readonly open: string[] = [];
  private inString = false;
  private values = 0;
  private item: { start: number; depth: number; valuesBefore: number } | undefined;

  constructor(
    private readonly text: string,
    private readonly what: string,
    readonly items?: [start: number, end: number][],
  ) {}

  advanceTo(end: number): void {
    let i = this.position;
    for (const { text } = this, last = Math.min(end, text.length); i < last; i++) {
      const char = text[i];
      if (this.inString) {
        if (char === '\\') i++;
        else if (char === '"') this.inString = false;
      } else if (char === '"') this.inString = true;
      else if (char === ',') this.count();
      else if (char === '{' || char === '[') this.enter(char, i);
      else if (char === '}' || char === ']') this.leave(i);
    }
    this.position = i;
  }

  private count(): void {
    if (this.items) assertFewValues(++this.values);
  }

  private enter(bracket: string, start: number): void {
    const { open } = this;
    this.count();
    if (this.items && !this.item && bracket === '{' && open.length <= 2 && open.at(-1) === '[') {
      this.item = { start, depth: open.length, valuesBefore: this.values };
      this.values = 0;
    }
    if (open.push(bracket) > LIMITS.jsonDepth)
      throw new ServiceError(
        'LIMIT_EXCEEDED',
        `${this.what} is nested deeper than the limit of ${LIMITS.jsonDepth}.`,
      );
  }

  private leave(at: number): void {
    this.open.pop();
    if (this.item?.depth !== this.open.length) return;
    this.items?.push([this.item.start, at + 1]);
    this.values = this.item.valuesBefore;
    this.item = undefined;
  }
}

export function tryParse(text: string): Record<string, unknown> | undefined {
  try {
    return JSON.parse(text) as Record<string, unknown>;
  } catch {
    return undefined;
  }
}
