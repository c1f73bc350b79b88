import { setTimeout } from 'node:timers/promises';
import type { Token } from '../../model/records.js';
import type { Store } from '../../store/store.js';

/** Small writes leave room for callers' changes between them. */
const BATCH = 25;
/** After each it rests this many times as long as it worked, so that checks keep the processor. */
const REST_FACTOR = 20;
/** A token in steady use is rewritten this seldom, except at shutdown. */
const RESOLUTION_MS = 10 * 60_000;

/** When tokens were last used. A call only notes it here; housekeeping saves it. */
export class LastUse {
  private readonly uses = new Map<string, { at: number; saved: number }>();

  note({ id }: Token): void {
    const use = this.uses.get(id);
    if (use) use.at = Date.now();
    else this.uses.set(id, { at: Date.now(), saved: 0 });
  }

  of(token: Token): number {
    return Math.max(token.lastUsedAt, this.uses.get(token.id)?.at ?? 0);
  }

  async save(store: Store, everything = false): Promise<void> {
    const cutoff = everything ? Infinity : Date.now() - RESOLUTION_MS;
    const due: string[] = [];
    for (const [id, use] of this.uses) {
      if (use.saved > cutoff) continue;
      if (use.at > use.saved) due.push(id);
      else this.uses.delete(id);
    }
    while (due.length > 0) {
      const ids = due.splice(everything ? -10 * BATCH : -BATCH);
      const startedAt = Date.now();
      await store.saveUses(new Map(ids.map((id) => [id, this.uses.get(id)?.at ?? 0])));
      for (const use of ids.flatMap((id) => this.uses.get(id) ?? [])) use.saved = startedAt;
      if (!everything) await setTimeout(REST_FACTOR * (Date.now() - startedAt), undefined, { ref: false });
    }
  }
}
