import { printable } from '../../model/printable.js';

/** Everything here returns lines that are safe for a terminal. */

export type Cell = string | number | boolean | Date | string[] | Record<string, string | number> | undefined;

function toText(cell: Cell): string {
  if (cell instanceof Date) return `${cell.toISOString().slice(0, 19)}Z`;
  if (typeof cell === 'boolean') return cell ? 'yes' : 'no';
  if (typeof cell !== 'object') return printable(String(cell ?? ''));
  const items = Array.isArray(cell) ? cell : Object.entries(cell).map(([key, value]) => `${key}=${value}`);
  return printable(items.join(', '));
}

function aligned(rows: string[][]): string[] {
  const widths: number[] = [];
  for (const row of rows) row.forEach((cell, i) => (widths[i] = Math.max(widths[i] ?? 0, cell.length)));
  return rows.map((row) =>
    row
      .map((cell, i) => cell.padEnd(widths[i] ?? 0))
      .join('  ')
      .trimEnd(),
  );
}

export type Columns<T> = Record<string, (item: T) => Cell>;

export function table<T>(items: T[], columns: Columns<T>): string[] {
  const headings = Object.keys(columns).map((heading) => heading.toUpperCase());
  return aligned([
    headings,
    ...items.map((item) => Object.values(columns).map((read) => toText(read(item)))),
  ]);
}

/** One item, a field to a line, without the empty ones. */
export function details<T>(item: T, columns: Columns<T>): string[] {
  return aligned(
    Object.entries(columns)
      .map(([label, read]) => [`${label}:`, toText(read(item))])
      .filter(([, value]) => value),
  );
}

/** A node whose parent is not among the nodes is drawn as a root. */
export function tree<T extends { name: string; parent: string }>(
  nodes: T[],
  note: (node: T) => Cell[],
): string[] {
  const names = new Set(nodes.map(({ name }) => name));
  const children = new Map<string, T[]>();
  for (const node of nodes) {
    const parent = names.has(node.parent) ? node.parent : '';
    if (!children.get(parent)?.push(node)) children.set(parent, [node]);
  }
  const draw = (parent: string, indent: string): string[] =>
    (children.get(parent) ?? []).flatMap((node, i, siblings) => {
      const [branch, below] = !parent
        ? ['', '']
        : i === siblings.length - 1
          ? ['└── ', '    ']
          : ['├── ', '│   '];
      const label = [node.name, ...note(node)].map(toText).filter(Boolean).join('  ');
      return [indent + branch + label, ...draw(node.name, indent + below)];
    });
  return draw('', '');
}
