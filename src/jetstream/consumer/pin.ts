import { formatTimestamp, ZERO_TIME } from '../../protocol/timestamp.js'
import { nsToMs } from '../../timers/duration.js'
import type { Timer } from '../../timers/scheduler.js'
import { randomId } from '../advisories.js'
import type { Consumer } from './consumer.js'

/** Which client of a `pinned_client` group gets the messages. It keeps the pin for as long as it keeps pulling. */
export class Pin {
  /** Empty while nobody is pinned. */
  id = ''
  since = ZERO_TIME
  private group = ''
  private readonly timeout: Timer

  constructor(private readonly consumer: Consumer) {
    this.timeout = consumer.runtime.clock.timer(() => this.release(this.group, 'timeout'))
  }

  assign(group: string): string {
    const { consumer } = this
    const id = (this.id = randomId())
    this.group = group
    this.since = formatTimestamp(consumer.runtime.clock.wallUs())
    this.renew()
    consumer.advise('pinned', () => ({ account: consumer.stream.account.name, group, pinned_id: id }))
    return id
  }

  renew(): void {
    this.timeout.reset(nsToMs(this.consumer.config.priority_timeout ?? 0))
  }

  release(group: string, reason: 'admin' | 'timeout'): void {
    const { consumer } = this
    this.clear()
    consumer.advise('unpinned', () => ({ account: consumer.stream.account.name, group, reason }))
    consumer.wake()
  }

  clear(): void {
    this.id = ''
    this.since = ZERO_TIME
    this.timeout.stop()
  }
}
