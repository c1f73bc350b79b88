import type { Shape } from '../shape.js';
import { LIMITS } from '../../model/limits.js';
import type { Selection } from '../../store/backend.js';
import type { Key } from '../../store/tables.js';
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
  table?: { size(): Promise<number>; select(selection: Selection): Promise<R[]> };
}

export interface Page<M> {
  items: M[];
  totalSize: number;
  nextPageToken: string;
}

interface Window {
  after: Scalar[] | undefined;
  skip: number;
  limit: number;
}

/** Filters, sorts and pages any list. */
export async function list<R, M extends object>(
  request: ListRequest,
  source: Source<R, M>,
): Promise<Page<M>> {
  const filter = parseFilter(source.shape, request.q);
  const order = new Order(source.shape, request.sort, source.order, request.q);
  const limit = Math.min(request.limit || LIMITS.pageSize, LIMITS.pageSize);
  const after = request.pageToken ? order.placeIn(request.pageToken) : undefined;
  // One more than the page holds tells whether another page follows.
  const window = { after, skip: request.offset, limit: limit + 1 };
  const { items, totalSize } =
    source.table && !filter && order.keys.length === 1
      ? await readPage(source, source.table, order, window)
      : await scanPage(source, filter, order, window);
  const last = items.length > limit ? items[limit - 1] : undefined;
  return { items: items.slice(0, limit), totalSize, nextPageToken: last ? order.tokenAfter(last) : '' };
}

async function readPage<R, M>(
  source: Source<R, M>,
  table: NonNullable<Source<R, M>['table']>,
  order: Order,
  window: Window,
) {
  const after = (window.after?.[0] ?? undefined) as Key | undefined;
  const records = await table.select({ ...window, after, descending: order.keys[0]?.descending });
  return { items: records.flatMap((record) => source.show(record) ?? []), totalSize: await table.size() };
}

async function scanPage<R, M extends object>(
  source: Source<R, M>,
  filter: Filter | undefined,
  order: Order,
  window: Window,
) {
  const wanted = window.skip + window.limit;
  let best: { item: M; place: Scalar[] }[] = [];
  const trim = () => (best = best.sort((a, b) => order.compare(a.place, b.place)).slice(0, wanted));
  let totalSize = 0;
  for await (const record of source.candidates(filter)) {
    const item = source.show(record);
    if (!item || (filter && !matches(filter, item))) continue;
    totalSize++;
    const place = order.placeOf(item);
    if (window.after && order.compare(place, window.after) <= 0) continue;
    if (best.push({ item, place }) >= 2 * wanted + 1000) trim();
  }
  return {
    items: trim()
      .slice(window.skip)
      .map(({ item }) => item),
    totalSize,
  };
}
