import { breathe } from '../model/pace.js';
import type { Rpc } from './rpcs.js';
import type { Field, Message } from './shape.js';

/** A large response is written a few items at a time, with other calls in between. */

const ITEMS_AT_ONCE = 10;
/** The answers of a batch are small. */
const ANSWERS_AT_ONCE = 100;

const hasItems = ({ container, type }: Field): boolean => container !== 'one' && typeof type === 'object';

export function isLarge({ output, rules }: Rpc, response: Message): boolean {
  const most = rules.quiet ? ANSWERS_AT_ONCE : ITEMS_AT_ONCE;
  return output.fields.some((field) => hasItems(field) && sizeOf(response[field.property] as object) > most);
}

const sizeOf = (items: object): number => (Array.isArray(items) ? items : Object.keys(items)).length;

/** Parts of a list or map of messages. Any other value is its own one part. */
export async function* piecesOf(field: Field, value: unknown): AsyncGenerator<unknown> {
  if (!hasItems(field)) return void (yield value);
  const items: unknown[] = Array.isArray(value) ? value : Object.entries(value as object);
  for (let start = 0; start < items.length; start += ITEMS_AT_ONCE) {
    await breathe();
    const piece = items.slice(start, start + ITEMS_AT_ONCE);
    yield Array.isArray(value) ? piece : Object.fromEntries(piece as [string, unknown][]);
  }
}
