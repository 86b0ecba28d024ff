import type { EntryHandler } from '../../store/state/entries.js'
import type { Ledger } from './ledger.js'

/** The kinds of entry in a consumer's journal, with their numbers. These values are on disk. */
export const Entry = {
  /** seq, consumer seq, deliveries, due time */
  DELIVERED: 1,
  /** seq, consumer seq */
  PASSED: 2,
  /** seq */
  SETTLED: 3,
  /** seq */
  EXHAUSTED: 4,
  /** seq, due time, 1 if by a nak */
  RESCHEDULED: 5,
  /** delivered seq, delivered consumer seq, floor seq, floor consumer seq */
  POSITION: 6,
} as const

export function replayInto(ledger: Ledger): EntryHandler {
  return (kind, seq, b, c, d) => {
    const entry = ledger.get(seq)
    if (kind === Entry.DELIVERED) ledger.deliver(seq, b, c).dueUs = d
    else if (kind === Entry.PASSED) ledger.pass(seq, b)
    else if (kind === Entry.EXHAUSTED) ledger.exhaust(seq)
    else if (kind === Entry.SETTLED && entry) ledger.settle(entry)
    else if (kind === Entry.SETTLED) ledger.exhausted.delete(seq)
    else if (kind === Entry.RESCHEDULED && entry) Object.assign(entry, { dueUs: b, isNaked: c === 1 })
    else if (kind === Entry.POSITION) {
      Object.assign(ledger, { deliveredSeq: seq, deliveredConsumerSeq: b, floorSeq: c, floorConsumerSeq: d })
    }
  }
}

export function restate(ledger: Ledger, write: EntryHandler): void {
  for (const { seq, consumerSeq, deliveries, dueUs, isNaked } of ledger.inFlight()) {
    write(Entry.DELIVERED, seq, consumerSeq, deliveries, dueUs)
    if (isNaked) write(Entry.RESCHEDULED, seq, dueUs, 1, 0)
  }
  for (const seq of ledger.exhausted) write(Entry.EXHAUSTED, seq, 0, 0, 0)
  writePosition(ledger, write)
}

export function writePosition(ledger: Ledger, write: EntryHandler): void {
  write(Entry.POSITION, ledger.deliveredSeq, ledger.deliveredConsumerSeq, ledger.floorSeq, ledger.floorConsumerSeq)
}
