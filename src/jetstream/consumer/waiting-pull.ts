import type { Clock } from '../../timers/clock.js'
import { nsToMs } from '../../timers/duration.js'
import type { Timer } from '../../timers/scheduler.js'
import type { Outlet } from '../bus.js'
import { exceeds } from '../config/rules.js'
import type { Pull } from './pull-request.js'

const INT64_MAX = 2n ** 63n - 1n

/** One pull, and what it is still owed. */
export class WaitingPull {
  messagesLeft: number
  pinId: string
  private bytesSent = 0
  private hasReceived = false
  /** Whether it got a message since its timer was set. */
  private wasServed = false
  private awaitsDrain = false
  private readonly expiresAtMs: number
  private readonly timer: Timer

  /** `onTimer` is called at the expiry or the next heartbeat, whichever comes first. */
  constructor(
    readonly pull: Pull,
    readonly outlet: Outlet,
    private readonly clock: Clock,
    onTimer: (request: WaitingPull) => void,
  ) {
    this.messagesLeft = pull.batch
    this.pinId = pull.id
    this.expiresAtMs = pull.expires === 0 ? Infinity : clock.nowMs() + nsToMs(pull.expires)
    this.timer = clock.timer(() => onTimer(this))
  }

  get hasExpired(): boolean {
    return this.clock.nowMs() >= this.expiresAtMs
  }

  /** Whether it ends when there is nothing for it. With an expiry, a `no_wait` pull does wait for its first message. */
  get isImpatient(): boolean {
    return this.pull.no_wait && (this.hasReceived || this.expiresAtMs === Infinity) && !this.awaitsDrain
  }

  get hasBytesLeft(): boolean {
    return this.bytesSent < this.pull.max_bytes
  }

  /** The header lines of a status that ends it early. */
  get remainderLines(): string {
    // Go clients ask for the largest int64, and read what is left of it back into one.
    const bytesMax = this.pull.max_bytes >= INT64_MAX ? INT64_MAX : BigInt(this.pull.max_bytes)
    const bytesLeft = bytesMax > 0 ? bytesMax - BigInt(this.bytesSent) : 0
    const messagesLeft = Math.min(this.messagesLeft, Number.MAX_SAFE_INTEGER)
    return `Nats-Pending-Messages: ${messagesLeft}\r\nNats-Pending-Bytes: ${bytesLeft}\r\n`
  }

  fits(size: number): boolean {
    return !exceeds(this.bytesSent + size, this.pull.max_bytes)
  }

  /** If its connection has too much unsent, `needs.wake` is called when it has drained. */
  isCongested(needs: { wake(): void }): boolean {
    if (!this.awaitsDrain && this.outlet.isCongested()) this.awaitDrain(needs)
    return this.awaitsDrain
  }

  take(size: number): void {
    this.hasReceived = this.wasServed = true
    this.messagesLeft--
    this.bytesSent += size
    if (this.bytesSent === this.pull.max_bytes) this.messagesLeft = 0
  }

  /** A run of deliveries has ended. A message from it is as good as a heartbeat. */
  rest(): void {
    if (this.wasServed) this.setTimer()
  }

  setTimer(): void {
    const intervalMs = this.pull.idle_heartbeat > 0 ? Math.max(nsToMs(this.pull.idle_heartbeat), 1) : Infinity
    const wakeAtMs = Math.min(this.clock.nowMs() + intervalMs, this.expiresAtMs)
    if (wakeAtMs < Infinity) this.timer.resetAt(wakeAtMs)
    this.wasServed = false
  }

  stopTimer(): void {
    this.timer.stop()
  }

  private awaitDrain(needs: { wake(): void }): void {
    this.awaitsDrain = true
    this.outlet.whenDrained(() => {
      this.awaitsDrain = false
      needs.wake()
    })
  }
}
