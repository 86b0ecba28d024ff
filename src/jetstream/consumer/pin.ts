import { formatTimestamp, ZERO_TIME } from '../../protocol/timestamp.js'
import type { Clock } from '../../timers/clock.js'
import { nsToMs } from '../../timers/duration.js'
import type { Timer } from '../../timers/scheduler.js'
import { type Advise, randomId } from '../advisories.js'

export interface PinNeeds {
  readonly clock: Clock
  readonly advise: Advise
  timeoutNs(): number
  /** Another client may be pinned now. */
  onReleased(): void
}

/** Which client of a `pinned_client` group gets the messages. It keeps the pin for as long as it keeps pulling. */
export class Pin {
  /** Empty while nobody is pinned. */
  id = ''
  since = ZERO_TIME
  private group = ''
  private readonly timeout: Timer

  constructor(private readonly needs: PinNeeds) {
    this.timeout = needs.clock.timer(() => this.release(this.group, 'timeout'))
  }

  assign(group: string): string {
    const id = (this.id = randomId())
    this.group = group
    this.since = formatTimestamp(this.needs.clock.wallUs())
    this.renew()
    this.needs.advise('pinned', () => ({ group, pinned_id: id }))
    return id
  }

  renew(): void {
    this.timeout.reset(nsToMs(this.needs.timeoutNs()))
  }

  release(group: string, reason: 'admin' | 'timeout'): void {
    this.clear()
    this.needs.advise('unpinned', () => ({ group, reason }))
    this.needs.onReleased()
  }

  clear(): void {
    this.id = ''
    this.since = ZERO_TIME
    this.timeout.stop()
  }
}
