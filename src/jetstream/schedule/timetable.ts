import { Expiries } from '../../store/state/expiries.js'
import type { Journal } from '../../store/state/journal.js'

/** A schedule's sequence and when it is next due; `ENDED` names one whose message stays. */
const DUE = 1
const ENDED = 2
const SWEEP_MIN_ENTRIES = 1024

/**
 * When each schedule is next due, by the sequence of its message. It is kept in the stream's own log, so a firing and
 * the move to the next time survive a crash together. Nothing tells it of removals: a schedule whose message has gone
 * is dropped when it comes due, or when the table has doubled.
 */
export class Timetable {
  private readonly times = new Expiries({ recorder: undefined })
  private sweepAtSize = SWEEP_MIN_ENTRIES

  constructor(
    private readonly journal: Pick<Journal, 'attach' | 'append'>,
    private readonly isStored: (seq: number) => boolean,
  ) {
    journal.attach(
      (kind, seq, dueUs) => {
        if (kind === DUE && isStored(seq)) this.times.set(seq, dueUs)
        else this.times.delete(seq)
      },
      (write) => {
        for (const [seq, dueUs] of this.times.list()) if (isStored(seq)) write(DUE, seq, dueUs, 0, 0)
      },
    )
  }

  /** Infinity if there is no schedule. */
  get nextUs(): number {
    return this.times.nextUs
  }

  dueUs(seq: number): number | undefined {
    return this.times.get(seq)
  }

  /** The schedule that is first, if it is due, or else 0. It stays so until it is `set` anew or ended. */
  due(nowUs: number): number {
    return this.times.due(nowUs)
  }

  set(seq: number, dueUs: number): void {
    this.times.set(seq, dueUs)
    this.journal.append(DUE, seq, dueUs)
    if (this.times.size >= this.sweepAtSize) this.sweep()
  }

  end(seq: number): void {
    if (this.times.get(seq) === undefined) return
    this.times.delete(seq)
    if (this.isStored(seq)) this.journal.append(ENDED, seq)
  }

  private sweep(): void {
    for (const [seq] of this.times.list()) if (!this.isStored(seq)) this.times.delete(seq)
    this.sweepAtSize = SWEEP_MIN_ENTRIES + 2 * this.times.size
  }
}
