import { type IndexSpec, type IndexValue, indexValues } from '../tables.js';

const MOST_AT_ONCE = 256;
/** A longer value goes alone, so that one caller's cannot make everyone's query too large. */
const LONGEST_JOINED = 1024;

interface Round<R> {
  values: Set<IndexValue>;
  found: Promise<Map<IndexValue, R>>;
}

/**
 * Joins the look-ups by one key or unique index that are asked for together into one query. A query costs far more
 * than a record, so this is what a cold cache, or a flood of invented tokens, costs the database.
 */
export class JoinedLookUps<R extends object> {
  private open: Round<R> | undefined;

  constructor(
    private readonly index: IndexSpec,
    private readonly query: (values: IndexValue[]) => Promise<R[]>,
  ) {}

  async find(value: IndexValue): Promise<R | undefined> {
    if (String(value).length > LONGEST_JOINED) return (await this.query([value]))[0];
    if (!this.open || this.open.values.size >= MOST_AT_ONCE) this.open = this.begin();
    const round = this.open;
    round.values.add(value);
    return (await round.found).get(value);
  }

  /** A round takes no more values once its query is sent, so no answer is older than its question. */
  private begin(): Round<R> {
    const values = new Set<IndexValue>();
    const found = new Promise((resolve) => process.nextTick(resolve)).then(async () => {
      if (this.open?.values === values) this.open = undefined;
      const rows = await this.query([...values]);
      return new Map(
        rows.flatMap((row) => indexValues(row, this.index).map((value) => [value, row] as const)),
      );
    });
    return { values, found };
  }
}
