import type { ConsumerConfig, ConsumerInfo } from '../../protocol/api/consumer.js'
import type { Clock } from '../../timers/clock.js'
import type { Bus, Outlet } from '../bus.js'

/** `again` says that a status was sent instead. A stream may have stored it, so the message may no longer be there. */
export type Claim = Outlet | 'again' | undefined

export interface TargetNeeds {
  readonly bus: Bus
  /** Clients mirror expiries and heartbeats with timers of their own, so this is the clock of connections. */
  readonly clock: Clock
  config(): ConsumerConfig
  isAtAckLimit(): boolean
  /** Asks for a run of deliveries. */
  wake(): void
  /** Somebody came, went or pulled. */
  onActivity(): void
  /** The header lines of a heartbeat. */
  progressLines(): string
}

/** Where a consumer's messages go: to its waiting pulls, or to its deliver subject. */
export interface Target {
  /** Whether it is worth looking for a message to send. */
  readonly isOpen: boolean
  /** Header lines to add to the message that was just claimed for. */
  readonly extraHeaders: string
  /** Whether anybody is there, which keeps the consumer from being deleted as inactive. */
  isAttended(): boolean
  /** Finds a taker for a message of this size. If there is none, the target wakes the consumer when there may be. */
  claim(size: number): Claim
  /** The message that was claimed for has been sent. */
  sent(size: number): void
  /** A run of deliveries has ended. `isDrained` says that it ended for want of messages. */
  rest(isDrained: boolean): void
  /** Answers a pull, now or later. */
  request(reply: string, body: string): void
  /** The consumer's configuration has changed. */
  onUpdate(): void
  info(): Pick<ConsumerInfo, 'num_waiting' | 'push_bound'>
  close(wasDeleted: boolean): void
}

export const HEARTBEAT = '100 Idle Heartbeat'
