/** Whom work is for: a user by uid, a stranger by the source of their address, or with '' the server itself. */
export type Party = string | number;

/** Someone who waits for a hash or a change. */
export interface Waiter {
  party(): Party;
  /** Throws if they no longer wait. */
  assertWaiting(): void;
}

export const OURSELVES: Waiter = { party: () => '', assertWaiting: () => undefined };

/** Anyone may fill the first three quarters of a capacity. The rest is for those who hold little. */
export function sharesOf(capacity: number): { open: number; little: number } {
  const reserve = Math.max(2, Math.ceil(capacity / 4));
  return { open: Math.max(0, capacity - reserve), little: Math.max(1, Math.floor(reserve / 16)) };
}

/** A bounded queue that no one party can fill, and in which the parties take turns. */
export class FairQueue<T> {
  size = 0;
  private readonly lines = new Map<Party, T[]>();

  constructor(private readonly capacity: number) {}

  /** Returns whether there was room. */
  push(party: Party, item: T): boolean {
    const line = this.lines.get(party) ?? [];
    const { open, little } = sharesOf(this.capacity);
    if (this.size >= this.capacity || (party !== '' && this.size >= open && line.length >= little))
      return false;
    line.push(item);
    this.lines.set(party, line);
    this.size++;
    return true;
  }

  shift(): T | undefined {
    for (const [party, line] of this.lines) {
      this.lines.delete(party);
      if (line.length > 1) this.lines.set(party, line);
      this.size--;
      return line.shift();
    }
    return undefined;
  }
}
