import { DeadlineHeap } from './deadline-heap.js'

/** Dead entries are swept once they are this many and more than half of the heap. */
const SWEEP_MIN_ENTRIES = 256
const NONE = 0

/** What a scheduler needs from the clock that drives it. */
export interface SchedulerHost {
  nowMs(): number
  /** A timer was set for this time. */
  onArmed(deadlineMs: number): void
  /** The last pending timer was stopped. */
  onIdle(): void
}

/** A reusable one-shot timer. After `stop` or `reset` returns, the firing that was pending never happens. */
export class Timer {
  /** When it fires, on its clock's monotonic time. Meaningful while pending. */
  deadlineMs = Infinity
  /** @internal Orders this arming among equal deadlines; NONE while not pending. */
  ticket = NONE
  /** @internal The key of this timer's entry in the heap, which may lag behind a reset to a later time. */
  entryTicket = NONE
  /** @internal */
  entryDeadlineMs = Infinity

  constructor(
    private readonly scheduler: Scheduler,
    /** @internal */
    readonly callback: () => void,
    /** @internal Gets what the callback throws. Without it the throw reaches whoever drives the clock. */
    readonly onFault?: (error: unknown) => void,
  ) {}

  get pending(): boolean {
    return this.ticket !== NONE
  }

  /** Returns whether the timer was still pending. */
  stop(): boolean {
    return this.scheduler.disarm(this)
  }

  /** Sets the timer to fire after a delay. Returns whether it was still pending. */
  reset(delayMs: number): boolean {
    return this.scheduler.arm(this, this.scheduler.host.nowMs() + Math.max(delayMs, 0))
  }

  /** Sets the timer to fire at a monotonic time. Returns whether it was still pending. */
  resetAt(deadlineMs: number): boolean {
    return this.scheduler.arm(this, deadlineMs)
  }
}

/**
 * Orders timers, and knows nothing of how time passes.
 *
 * Stopping a timer, or moving it later, only marks it: its entry is dropped or moved when it reaches the top.
 * Moving it earlier adds a second entry and abandons the first. Timers are taken off the heap one at a time, just
 * before they fire, so there is no "already expired" batch in which a stopped timer could survive.
 */
export class Scheduler {
  private readonly heap = new DeadlineHeap<Timer>()
  private lastTicket = NONE
  private pendingTimers = 0

  constructor(readonly host: SchedulerHost) {}

  get pendingCount(): number {
    return this.pendingTimers
  }

  /** Entries in the heap, dead ones included. */
  get entryCount(): number {
    return this.heap.size
  }

  arm(timer: Timer, deadlineMs: number): boolean {
    if (Number.isNaN(deadlineMs)) throw new RangeError('A timer needs a delay that is a number')
    const wasPending = timer.pending
    if (!wasPending) this.pendingTimers++
    timer.deadlineMs = deadlineMs
    timer.ticket = ++this.lastTicket
    if (timer.entryTicket === NONE || deadlineMs < timer.entryDeadlineMs) {
      timer.entryTicket = timer.ticket
      timer.entryDeadlineMs = deadlineMs
      this.heap.push(timer, deadlineMs, timer.ticket)
      this.sweepIfMostlyDead()
    }
    this.host.onArmed(deadlineMs)
    return wasPending
  }

  disarm(timer: Timer): boolean {
    if (!timer.pending) return false
    timer.ticket = NONE
    this.pendingTimers--
    this.sweepIfMostlyDead()
    if (this.pendingTimers === 0) this.host.onIdle()
    return true
  }

  /** When the next timer is due; Infinity if none is pending. */
  nextDeadlineMs(): number {
    const { heap } = this
    for (let timer = heap.first; timer !== undefined; timer = heap.first) {
      if (heap.firstTicket === timer.ticket) break
      if (keepsEntry(timer, heap.firstTicket)) {
        timer.entryTicket = timer.ticket
        timer.entryDeadlineMs = timer.deadlineMs
        heap.rekeyFirst(timer.deadlineMs, timer.ticket)
      } else {
        heap.removeFirst()
      }
    }
    return heap.firstDeadline
  }

  /** Fires the next timer if it is due by `nowMs`. Returns whether one fired. */
  fireNext(nowMs: number): boolean {
    if (this.nextDeadlineMs() > nowMs) return false
    const timer = this.heap.first as Timer
    this.heap.removeFirst()
    timer.ticket = timer.entryTicket = NONE
    this.pendingTimers--
    try {
      timer.callback()
    } catch (error) {
      if (timer.onFault === undefined) throw error
      timer.onFault(error)
    }
    return true
  }

  private sweepIfMostlyDead(): void {
    const dead = this.heap.size - this.pendingTimers
    if (dead >= SWEEP_MIN_ENTRIES && dead > this.pendingTimers) this.heap.retain(keepsEntry)
  }
}

/** Whether a heap entry still stands for a pending timer. A stopped timer gives its entry up here. */
function keepsEntry(timer: Timer, entryTicket: number): boolean {
  if (timer.entryTicket !== entryTicket) return false
  if (!timer.pending) timer.entryTicket = NONE
  return timer.pending
}
