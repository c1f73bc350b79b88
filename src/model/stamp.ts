import type { Stamp } from './records.js';

export function created(now: number, by: string): Stamp {
  return { version: 0, createdAt: now, createdBy: by, updatedAt: now, updatedBy: by };
}

export function updated(before: Stamp, now: number, by: string): Partial<Stamp> {
  return { version: before.version + 1, updatedAt: now, updatedBy: by };
}
