import { ServiceError } from '../../model/errors.js';
import { type Party, sharesOf } from '../../model/fair-share.js';

/** A bounded number of places for calls that wait, of which no one party can take all. */
export class Places {
  taken = 0;
  private readonly byParty = new Map<Party, number>();

  constructor(
    private readonly capacity: number,
    private readonly what: string,
  ) {}

  /** Returns how to give the place back. */
  take(party: Party): () => void {
    const [own, { open, little }] = [this.byParty.get(party) ?? 0, sharesOf(this.capacity)];
    if (this.taken >= this.capacity || (this.taken >= open && own >= little))
      throw new ServiceError(
        'OVERLOADED',
        `The server is at its limit of ${this.capacity} ${this.what}. Try again shortly.`,
        { retryAfterSecs: 1 },
      );
    this.taken++;
    this.byParty.set(party, own + 1);
    return () => {
      const left = (this.byParty.get(party) ?? 1) - 1;
      this.taken--;
      if (left > 0) this.byParty.set(party, left);
      else this.byParty.delete(party);
    };
  }
}
