import { useEffect, useState } from 'preact/hooks';

/** A value that several components show. */
export class Shared<T> {
  private readonly listeners = new Set<() => void>();

  constructor(public value: T) {}

  set(value: T): void {
    this.value = value;
    for (const listener of this.listeners) listener();
  }

  /** The value, for a component that is drawn again when it changes. */
  use(): T {
    const [, setShown] = useState({ value: this.value });
    useEffect(() => {
      const listener = () =>
        setShown((shown) => (shown.value === this.value ? shown : { value: this.value }));
      this.listeners.add(listener);
      listener();
      return () => this.listeners.delete(listener);
    }, []);
    return this.value;
  }
}

/** Counts our own writes, after each of which all that is on show is read again. */
export const writes = new Shared(0);

export const readAgain = (): void => writes.set(writes.value + 1);

/** Whether the server has said that there is no session, or no longer one. */
export const signedOut = new Shared(false);
