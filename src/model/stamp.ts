import type { Marks, Stamp } from './records.js';

export function created(now: number, by: string): Stamp {
  return { version: 0, createdAt: now, createdBy: by, updatedAt: now, updatedBy: by };
}

export function updated(before: Pick<Stamp, 'version'>, now: number, by: string): Partial<Stamp> {
  return { version: before.version + 1, updatedAt: now, updatedBy: by };
}

/** Those of the marks that are given. */
export function marksIn({ tags, locked, immutable }: Partial<Marks> = {}): Partial<Marks> {
  return {
    ...(tags && { tags }),
    ...(locked !== undefined && { locked }),
    ...(immutable !== undefined && { immutable }),
  };
}
