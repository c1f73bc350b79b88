/**
 * Lets many callers share runs of a task, one run at a time. A run that is under way may have looked too
 * early for a new caller, so everyone who asks meanwhile shares the run after it.
 */
export class SharedRun {
  private current: Promise<void> | undefined;
  private next: Promise<void> | undefined;

  constructor(private readonly task: () => Promise<void>) {}

  get running(): boolean {
    return this.current !== undefined;
  }

  run(): Promise<void> {
    if (!this.current) return (this.current = this.task().finally(() => (this.current = undefined)));
    return (this.next ??= this.current
      .catch(() => undefined)
      .then(() => {
        this.next = undefined;
        return this.current ?? this.run();
      }));
  }

  /** Waits for the run that has begun, if there is one. */
  async underWay(): Promise<void> {
    await this.current?.catch(() => undefined);
  }

  async settled(): Promise<void> {
    await Promise.allSettled([this.current, this.next]);
  }
}
