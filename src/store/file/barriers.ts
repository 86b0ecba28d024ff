import type { StoreError } from '../errors.js'
import { COMMITTED } from '../stream-log.js'
import { TicketWaiters } from './ticket-waiters.js'

/** Decides when the changes of each turn, named by its ticket, may be acknowledged. */
export class Barriers {
  /** The highest ticket that anybody waits for. */
  wanted = 0
  private stored = 0
  private passed = 0
  private heldFrom = Infinity
  private readonly waiters = new TicketWaiters()

  constructor(private readonly onCommit: (ticket: number, error: StoreError | undefined) => void) {}

  request(ticket: number): number {
    if (ticket <= this.passed) return COMMITTED
    return (this.wanted = ticket)
  }

  wait(ticket: number): Promise<void> {
    return ticket === COMMITTED ? Promise.resolve() : this.waiters.wait(ticket)
  }

  /** Resolves when what is outstanding has passed or failed. */
  async settled(): Promise<void> {
    if (this.wanted > this.passed) await this.waiters.wait(this.wanted).catch(() => {})
  }

  /** The log has stored everything up to a ticket. */
  pass(ticket: number): void {
    this.stored = Math.max(this.stored, ticket)
    this.passed = Math.min(this.stored, this.heldFrom - 1)
    this.waiters.settle(this.passed)
    this.onCommit(this.passed, undefined)
  }

  fail(error: StoreError): void {
    const ticket = Math.max(this.wanted, this.passed)
    this.wanted = this.passed
    this.waiters.settle(ticket, error)
    this.onCommit(ticket, error)
  }

  /** Keeps this ticket and later ones back until `release`, however far the log gets. */
  hold(ticket: number): void {
    this.heldFrom = Math.min(this.heldFrom, ticket)
  }

  /** Lets tickets pass, other than those from `stillHeldFrom` on. */
  release(stillHeldFrom: number): void {
    this.heldFrom = stillHeldFrom
    this.pass(this.stored)
  }
}
