import { setTimeout } from 'node:timers/promises';
import { nanoid } from 'nanoid';
import { ServiceError } from '../model/errors.js';
import type { Slot } from '../model/records.js';
import type { Backend } from './backend.js';
import type { Watchdog } from './watchdog.js';

const MOST_TRIES = 100;
/** An instance whose clock is behind still counts on a slot that has expired here. */
const KEPT_PAST_EXPIRY_MS = 60_000;

export interface Timed<V> {
  value: V;
  expiresAt: number;
}

/**
 * Short-lived values that all instances share: counts, leases, and the marks of what works once. Each is changed
 * by compare-and-swap, so none waits for the turn that changes to the directory take.
 */
export class Slots {
  constructor(
    private readonly backend: Backend,
    private readonly guard: Watchdog['guard'],
  ) {}

  async read<V>(key: string): Promise<V | undefined> {
    return valueOf<V>(await this.get(key));
  }

  /** Stores what `next` makes of the value, unless that is nothing, and tells whether it did. `next` may run again. */
  async update<V>(
    key: string,
    next: (value: V | undefined) => Timed<V | undefined> | undefined,
  ): Promise<boolean> {
    for (let tries = 0; tries < MOST_TRIES; await setTimeout(Math.random() * Math.min(++tries, 20))) {
      const old = await this.get(key);
      const timed = next(valueOf<V>(old));
      if (!timed) return false;
      const slot = {
        key,
        stamp: nanoid(10),
        value: JSON.stringify(timed.value ?? null),
        expiresAt: timed.expiresAt,
      };
      if (await this.guard(() => this.backend.putSlot(slot, old?.stamp))) return true;
    }
    throw new ServiceError('OVERLOADED', 'Too many calls want the same thing at once. Try again shortly.', {
      retryAfterSecs: 1,
    });
  }

  async write<V>(key: string, timed: Timed<V>): Promise<void> {
    await this.update(key, () => timed);
  }

  /** True for one caller, on any instance, until `expiresAt`. */
  claim(key: string, expiresAt: number): Promise<boolean> {
    return this.update(key, (taken) => (taken ? undefined : { value: true, expiresAt }));
  }

  /** Empties a slot. Of those who race, one gets its value. */
  async take<V>(key: string): Promise<V | undefined> {
    let taken: V | undefined;
    await this.update<V>(key, (value) =>
      (taken = value) === undefined ? undefined : { value: undefined, expiresAt: 0 },
    );
    return taken;
  }

  async purge(): Promise<void> {
    const time = Date.now() - KEPT_PAST_EXPIRY_MS;
    const where = { index: 'expiresAt', between: [0, time] as [number, number] };
    if ((await this.guard(() => this.backend.select('slots', { where, limit: 1 }))).length === 0) return;
    while (await this.guard(() => this.backend.purgeSlots(time))) await setTimeout(15);
  }

  private get(key: string): Promise<Slot | undefined> {
    return this.guard(() => this.backend.get('slots', key));
  }
}

function valueOf<V>(slot: Slot | undefined): V | undefined {
  return slot && slot.expiresAt > Date.now()
    ? ((JSON.parse(slot.value) as V | null) ?? undefined)
    : undefined;
}
