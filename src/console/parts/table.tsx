import type { ComponentChildren, JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { CallOptions, Page } from '../server/api.js';
import { useLoad } from '../server/load.js';
import { Empty, Loaded } from './layout.js';
import { route, setQuery } from './route.js';

/** By their headings. That of the buttons is `Actions`. */
export type Columns<T> = Record<string, ((row: T) => ComponentChildren) | false>;

export function Table<T>({ rows, columns }: { rows: T[]; columns: Columns<T> }): JSX.Element {
  const shown = Object.entries(columns).flatMap(([heading, cell]) => (cell ? [{ heading, cell }] : []));
  return (
    <table>
      <thead>
        <tr>
          {shown.map(({ heading }) => (
            <th key={heading} scope="col">
              <span class={heading === 'Actions' ? 'unseen' : ''}>{heading}</span>
            </th>
          ))}
        </tr>
      </thead>
      <tbody>
        {rows.map((row, i) => (
          <tr key={i}>
            {shown.map(({ heading, cell }) => (
              <td key={heading} data-label={heading}>
                <div>{cell(row)}</div>
              </td>
            ))}
          </tr>
        ))}
      </tbody>
    </table>
  );
}

export interface Window {
  limit: number;
  offset: number;
}

interface Paged<T> {
  load: (window: Window, options: CallOptions) => Promise<Page<T>>;
  /** What `load` depends on. */
  inputs: unknown[];
  columns: Columns<T>;
  empty: ComponentChildren;
  size?: number;
  /** The page's number is part of the view's address. */
  main?: boolean;
}

/** A list that is read a page at a time. */
export function PagedTable<T>({
  load,
  inputs,
  columns,
  empty,
  main,
  size = main ? 25 : 10,
}: Paged<T>): JSX.Element {
  const key = JSON.stringify(inputs);
  const [own, setOwn] = useState({ key, page: 1 });
  const page = main
    ? Math.max(1, Math.floor(Number(route.use().query.page)) || 1)
    : own.key === key
      ? own.page
      : 1;
  const turn = (next: number) => (main ? setQuery({ page: next > 1 && next }) : setOwn({ key, page: next }));
  const offset = (page - 1) * size;
  return (
    <Loaded
      from={useLoad(
        async (options) => ({ rows: await load({ limit: size, offset }, options), first: offset }),
        key,
        page,
      )}
    >
      {({ rows, first }) => (
        <>
          {rows.length > 0 ? (
            <Table rows={rows} columns={columns} />
          ) : (
            <Empty>{rows.total > 0 ? 'This page is past the end.' : empty}</Empty>
          )}
          {(rows.total > size || page > 1) && (
            <div class="pager">
              <span class="quiet" role="status">
                {rows.length > 0 &&
                  `${first + 1}–${first + rows.length} of ${rows.total.toLocaleString('en')}`}
              </span>
              <button
                disabled={page === 1}
                onClick={() => turn(Math.min(page - 1, Math.ceil(rows.total / size) || 1))}
              >
                Previous
              </button>
              <button disabled={offset + size >= rows.total} onClick={() => turn(page + 1)}>
                Next
              </button>
            </div>
          )}
        </>
      )}
    </Loaded>
  );
}

/** Pages a list that came whole with its record. */
export const pageOf = <T,>(all: T[], { limit, offset }: Window): Promise<Page<T>> =>
  Promise.resolve(Object.assign(all.slice(offset, offset + limit), { total: all.length }));
