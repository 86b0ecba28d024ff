interface Flushable {
  flushScheduled(): void
}

/** One broker's outputs that wait for the end of this turn of the event loop. */
export class FlushQueue {
  private waiting: Flushable[] = []

  add(output: Flushable): void {
    if (this.waiting.push(output) === 1) setImmediate(this.flushAll)
  }

  private readonly flushAll = (): void => {
    const batch = this.waiting
    this.waiting = []
    for (const output of batch) output.flushScheduled()
  }
}
