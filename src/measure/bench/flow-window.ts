/** A subscriber that has not moved for this long is not waited for: what it lacks may be lost. */
const PATIENCE_MS = 1000

/**
 * Keeps unpaced publishers a bounded distance ahead of the subscribers of their run. Without it, a run would measure
 * how soon the server cuts off a subscriber whose thread was descheduled. Each client writes only its own counter.
 */
export class FlowWindow {
  private readonly counters: Float64Array
  private readonly forgiven: Float64Array
  private readonly lastSeen: Float64Array
  private readonly movedAtMs: Float64Array

  static allocate(clients: number): SharedArrayBuffer {
    return new SharedArrayBuffer(clients * Float64Array.BYTES_PER_ELEMENT)
  }

  constructor(
    memory: SharedArrayBuffer,
    private readonly publishers: number,
    private readonly windowMessages: number,
  ) {
    this.counters = new Float64Array(memory)
    this.forgiven = new Float64Array(this.counters.length)
    this.lastSeen = new Float64Array(this.counters.length)
    this.movedAtMs = new Float64Array(this.counters.length)
  }

  addSent(publisher: number, count: number): void {
    this.counters[publisher] += count
  }

  addReceived(subscriber: number, count: number): void {
    this.counters[this.publishers + subscriber] += count
  }

  isOpen(nowMs: number): boolean {
    const { counters, forgiven, lastSeen, movedAtMs, publishers } = this
    let sent = 0
    for (let index = 0; index < publishers; index++) sent += counters[index]
    let open = true
    for (let index = publishers; index < counters.length; index++) {
      const received = counters[index]
      const behind = sent - received - forgiven[index] >= this.windowMessages
      if (!behind || received !== lastSeen[index]) movedAtMs[index] = nowMs
      lastSeen[index] = received
      if (!behind) continue
      if (nowMs - movedAtMs[index] < PATIENCE_MS) open = false
      else forgiven[index] = sent - received
    }
    return open
  }
}
