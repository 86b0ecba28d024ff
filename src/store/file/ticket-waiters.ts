import type { StoreError } from '../errors.js'

interface Waiter {
  ticket: number
  resolve: () => void
  reject: (error: StoreError) => void
}

/** Promises that wait for a log to get as far as a ticket. */
export class TicketWaiters {
  private waiters: Waiter[] = []

  wait(ticket: number): Promise<void> {
    return new Promise((resolve, reject) => this.waiters.push({ ticket, resolve, reject }))
  }

  settle(upToTicket: number, error?: StoreError): void {
    if (this.waiters.length === 0) return
    const settled = this.waiters.filter(({ ticket }) => ticket <= upToTicket)
    this.waiters = this.waiters.filter(({ ticket }) => ticket > upToTicket)
    for (const { resolve, reject } of settled) {
      if (error === undefined) resolve()
      else reject(error)
    }
  }
}
