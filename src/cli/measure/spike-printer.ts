import type { Cause } from '../../measure/lag/spikes/causes.js'
import type { Spike } from '../../measure/lag/spikes/spike-log.js'
import { spikeCells } from '../../measure/lag/summary.js'
import { formatCount } from '../../text/format.js'
import type { Clock } from '../../timers/clock.js'
import type { Timer } from '../../timers/scheduler.js'

/** Long enough for all sources to report the same stall. */
const GATHER_MS = 250
const LINE_GAP_MS = 1000

/** Spikes as they come. A loaded host has hundreds a second, so each cause gets one line a second, for its largest. */
export class SpikePrinter {
  private readonly waiting = new Map<Cause, { largest: Spike; count: number }>()
  private readonly timer: Timer
  private printedAtMs = -Infinity

  constructor(
    private readonly clock: Clock,
    private readonly print: (line: string) => void,
  ) {
    this.timer = clock.timer(() => this.flush())
  }

  add(spike: Spike): void {
    if (this.waiting.size === 0) {
      this.timer.resetAt(Math.max(this.clock.nowMs() + GATHER_MS, this.printedAtMs + LINE_GAP_MS))
    }
    const { largest = spike, count = 0 } = this.waiting.get(spike.cause) ?? {}
    this.waiting.set(spike.cause, { largest: spike.lag_ns > largest.lag_ns ? spike : largest, count: count + 1 })
  }

  flush(): void {
    this.timer.stop()
    this.printedAtMs = this.clock.nowMs()
    for (const { largest, count } of this.waiting.values()) {
      const [at, lag, source, cause] = spikeCells(largest)
      const more = count > 1 ? ` (and ${formatCount(count - 1)} smaller)` : ''
      this.print(`${at}  spike of ${lag} in ${source}: ${cause}${more}`)
    }
    this.waiting.clear()
  }
}
