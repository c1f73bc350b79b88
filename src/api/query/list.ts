import TinyQueue from 'tinyqueue';
import { LIMITS } from '../../model/limits.js';
import type { Pause } from '../../model/pace.js';
import type { Selection } from '../../store/backend.js';
import { SCANNED_AT_ONCE } from '../../store/table.js';
import type { Key } from '../../store/tables.js';
import { encode } from '../encode.js';
import type { Message, Shape } from '../shape.js';
import { type Filter, matches } from './filter.js';
import { Order } from './order.js';
import { parseFilter } from './parse-filter.js';
import type { Scalar } from './path.js';

export interface ListRequest {
  q: string;
  sort: string;
  limit: number;
  offset: number;
  pageToken: string;
}

export interface Source<R, M> {
  shape: Shape;
  /** The default order, by fields that together are unique. */
  order: string;
  /** Every record that might match, each once and in any order. */
  candidates(filter: Filter | undefined): Iterable<R> | AsyncIterable<R>;
  /** The record as the caller sees it, or nothing if it is hidden from them. */
  show(record: R): M | undefined;
  /** Given when nothing is hidden and `order` is a table's key: a page is then read without a scan. */
  table?: { size(): Promise<number>; select(selection: Selection): Promise<R[]>; keyOf(record: R): Key };
}

export interface Page<M> {
  items: M[];
  totalSize: number;
  nextPageToken: string;
}

/** What a list needs of its call. */
export interface Lister {
  incoming: { transport: string };
  cut: ((item: Message) => Message) | undefined;
  pause: Pause;
}

/** A stock gRPC client takes 4 MiB. The rest is for the page token. */
const PAGE_BYTES = 4 * 1024 * 1024 - 64 * 1024;
const SKIPPED_AT_ONCE = 5000;

interface Window {
  after: Scalar[] | undefined;
  skip: number;
  limit: number;
}

/** Filters, sorts and pages any list. */
export async function list<R, M extends object>(
  call: Lister,
  request: ListRequest,
  source: Source<R, M>,
): Promise<Page<M>> {
  const filter = parseFilter(source.shape, request.q);
  const order = new Order(source.shape, request.sort, source.order, request.q);
  const limit = Math.min(request.limit || LIMITS.pageSize, LIMITS.pageSize);
  const after = request.pageToken ? order.placeIn(request.pageToken) : undefined;
  // One more than the page holds tells whether another page follows.
  const window = { after, skip: request.offset, limit: limit + 1 };
  const { items: found, totalSize } =
    source.table && !filter && order.keys.length === 1
      ? await readPage(call, source, source.table, order, window)
      : await scanPage(call, source, filter, order, window);

  const items: M[] = [];
  let room = call.incoming.transport === 'grpc' && !request.limit ? PAGE_BYTES : Infinity;
  for (const whole of found.slice(0, limit)) {
    await call.pause();
    const item = call.cut?.(whole as Message) ?? (whole as Message);
    // Each item has a tag and a length before it.
    if (room < Infinity) room -= encode(source.shape, item).length + 4;
    if (room < 0 && items.length > 0) break;
    items.push(item as M);
  }
  const last = found.length > items.length ? found[items.length - 1] : undefined;
  return { items, totalSize, nextPageToken: last ? order.tokenAfter(last) : '' };
}

async function readPage<R, M extends object>(
  call: Lister,
  source: Source<R, M>,
  table: NonNullable<Source<R, M>['table']>,
  order: Order,
  window: Window,
) {
  const items: M[] = [];
  const descending = order.keys[0]?.descending;
  let [after, skip] = [window.after?.[0] ?? undefined, window.skip];
  for (let more = true; more && items.length < window.limit; await call.pause()) {
    const skipping = skip > SKIPPED_AT_ONCE;
    const step = skipping
      ? { skip: SKIPPED_AT_ONCE - 1, limit: 1 }
      : { skip, limit: Math.min(SCANNED_AT_ONCE, window.limit - items.length) };
    const records = await table.select({ ...step, after: after as Key | undefined, descending });
    const shown = records.flatMap((record) => source.show(record) ?? []);
    if (!skipping) items.push(...shown);
    skip = skipping ? skip - SKIPPED_AT_ONCE : 0;
    more = records.length === step.limit;
    if (more) after = table.keyOf(records.at(-1) as R);
  }
  return { items, totalSize: await table.size() };
}

async function scanPage<R, M extends object>(
  call: Lister,
  source: Source<R, M>,
  filter: Filter | undefined,
  order: Order,
  window: Window,
) {
  /** What `keep` makes of each item in a window. */
  async function scan<K>({ after, skip, limit }: Window, keep: (item: M, place: Scalar[]) => K) {
    // A heap with the last in order on top, since sorting cannot yield.
    const best = new TinyQueue<{ kept: K; place: Scalar[] }>([], (a, b) => order.compare(b.place, a.place));
    let totalSize = 0;
    for await (const record of source.candidates(filter)) {
      await call.pause();
      const item = source.show(record);
      if (!item || (filter && !matches(filter, item))) continue;
      totalSize++;
      const place = order.placeOf(item);
      if (after && order.compare(place, after) <= 0) continue;
      if (best.length === skip + limit && order.compare(place, best.peek()?.place ?? []) > 0) continue;
      best.push({ kept: keep(item, place), place });
      if (best.length > skip + limit) best.pop();
    }
    const items: K[] = [];
    for (; best.length > skip; await call.pause()) items.push(best.pop()?.kept as K);
    return { items: items.reverse(), totalSize };
  }

  if (window.skip <= SKIPPED_AT_ONCE) return scan(window, (item) => item);
  // Holding every skipped item would fill the heap, and collecting it delays checks. A first scan holds only places.
  const { items, totalSize } = await scan(
    { ...window, skip: window.skip - 1, limit: 1 },
    (_, place) => place,
  );
  return items[0] ? scan({ ...window, after: items[0], skip: 0 }, (item) => item) : { items: [], totalSize };
}
