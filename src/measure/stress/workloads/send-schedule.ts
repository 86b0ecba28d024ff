import type { PhaseSpec } from '../scenario.js'

/** When one producer's messages are due, from the start of the load. Each phase begins with a message. */
export class SendSchedule {
  readonly count: number
  private readonly stretches: { startMs: number; intervalMs: number; first: number; end: number }[] = []

  constructor(rate: number, phases: Pick<PhaseSpec, 'duration' | 'load'>[]) {
    let [startMs, first] = [0, 0]
    for (const { duration, load } of phases) {
      const intervalMs = 1000 / (rate * load)
      const end = first + Math.max(Math.ceil(duration / intervalMs - 1e-6), 0)
      this.stretches.push({ startMs, intervalMs, first, end })
      startMs += duration
      first = end
    }
    this.count = first
  }

  /** Infinity past the last. */
  dueAtMs(index: number): number {
    const stretch = this.stretches.find(({ end }) => index < end)
    return stretch ? stretch.startMs + (index - stretch.first) * stretch.intervalMs : Infinity
  }
}
