import { DeadlineHeap } from '../../timers/deadline-heap.js'
import type { InFlight } from './ledger.js'

const UNSCHEDULED = 0
/** Stale heap entries are swept once they outnumber the live ones by this many. */
const SWEEP_SLACK = 1024

/**
 * When messages in flight come round again: each waits for its deadline, then queues for a delivery. Every change
 * costs O(log n) at most, because an entry is never searched for: it goes stale when its message gets a new ticket.
 */
export class RedeliverySchedule {
  dueCount = 0
  waitingCount = 0
  private readonly waiting = new DeadlineHeap<InFlight>()
  /** First come, first served: the key is the ticket. */
  private readonly due = new DeadlineHeap<InFlight>()
  private lastTicket = UNSCHEDULED

  /** The earliest deadline, on monotonic time; Infinity if nothing waits. */
  get nextDeadlineMs(): number {
    return firstLive(this.waiting) ? this.waiting.firstDeadline : Infinity
  }

  get firstDue(): InFlight | undefined {
    return this.dueCount > 0 ? firstLive(this.due) : undefined
  }

  waitUntil(entry: InFlight, deadlineMs: number): void {
    this.cancel(entry)
    this.waitingCount++
    this.waiting.push(entry, deadlineMs, (entry.ticket = ++this.lastTicket))
  }

  /** Queues a message for delivery. One that is queued already keeps its place. */
  makeDue(entry: InFlight): void {
    if (entry.isDue) return
    this.cancel(entry)
    this.dueCount++
    entry.isDue = true
    entry.ticket = ++this.lastTicket
    this.due.push(entry, entry.ticket, entry.ticket)
  }

  cancel(entry: InFlight): void {
    if (entry.ticket === UNSCHEDULED) return
    entry.ticket = UNSCHEDULED
    if (entry.isDue) sweepIfStale(this.due, --this.dueCount)
    else sweepIfStale(this.waiting, --this.waitingCount)
    entry.isDue = false
  }

  /** Takes out up to `countMax` messages whose deadline has come, in order of sequence. */
  takeLapsed(nowMs: number, countMax: number): InFlight[] {
    const lapsed: InFlight[] = []
    while (lapsed.length < countMax && this.nextDeadlineMs <= nowMs) {
      const entry = this.waiting.first as InFlight
      this.cancel(entry)
      lapsed.push(entry)
    }
    return lapsed.sort((one, other) => one.seq - other.seq)
  }
}

function isLive(entry: InFlight, ticket: number): boolean {
  return entry.ticket === ticket
}

function firstLive(heap: DeadlineHeap<InFlight>): InFlight | undefined {
  while (heap.first !== undefined && !isLive(heap.first, heap.firstTicket)) heap.removeFirst()
  return heap.first
}

function sweepIfStale(heap: DeadlineHeap<InFlight>, liveCount: number): void {
  if (liveCount === 0 || heap.size > 2 * liveCount + SWEEP_SLACK) heap.retain(isLive)
}
