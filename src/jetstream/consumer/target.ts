import type { Bus, Outlet } from '../bus.js'

/** `again` says that a status was sent instead. A stream may have stored it, so the message may no longer be there. */
export type Claim = Outlet | 'again' | undefined

/** Where a consumer's messages go: to its waiting pulls, or to its deliver subject. */
export interface Target {
  /** Whether anybody is there, which keeps the consumer from being deleted as inactive. */
  readonly isActive: boolean
  /** Whether it is worth looking for a message to send. */
  readonly isOpen: boolean
  /** Header lines to add to the message that was just claimed for. */
  readonly extraHeaders: string
  /** Finds a taker for a message of this size. If there is none, the target wakes the consumer when there may be. */
  claim(size: number): Claim
  /** The message that was claimed for has been sent. */
  sent(size: number): void
  /** A run of deliveries has ended. `isDrained` says that it ended for want of messages. */
  rest(isDrained: boolean): void
  close(wasDeleted: boolean): void
}

/** Sends a message that is only a status line and, perhaps, header lines. */
export function sendStatus(bus: Bus, subject: string, status: string, headerLines = '', reply?: string): void {
  bus.publish(subject, '', { headers: `NATS/1.0 ${status}\r\n${headerLines}\r\n`, reply })
}
