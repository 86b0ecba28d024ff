import type { LoadRun } from './load-run.js'
import { isPaced, scheduledCount, writesToStream } from './settings.js'
import type { Tally } from './tasks.js'

/** What became of the messages that were sent. A null is a count that this run could not make. */
export interface Ledger {
  lost: number | null
  duplicated: number | null
  reordered: number | null
  /** Operations whose outcome never became known. */
  unknown: number
}

/** What the senders were to send. Null without senders, and for an unpaced run that its duration ends. */
export function plannedCount({ senders, settings, wasCutShort }: LoadRun): number | null {
  const count = scheduledCount(settings)
  const sent = senders.sum('sent')
  const endedByTime = !isPaced(settings) && settings.durationMs < Infinity && sent < count && !wasCutShort
  return senders.tasks.length === 0 || count === Infinity || endedByTime ? null : Math.max(count, sent)
}

export function ledgerOf(run: LoadRun): Ledger {
  const { senders, receivers, settings, settled, wentIdle } = run
  const { role, msgs } = settings
  const isNumbered = receivers.tasks.length > 0 && role !== 'service serve' && receivers.sum('unstamped') === 0
  const repeats = {
    duplicated: isNumbered ? receivers.sum('duplicated') : null,
    reordered: isNumbered ? receivers.sum('reordered') : null,
  }
  const overReceivers = (count: (tally: Tally) => number): number =>
    receivers.tallies.reduce((sum, tally) => sum + Math.max(count(tally), 0), 0)

  if (role === 'pub+sub' && receivers.tasks.length > 0) {
    const sent = senders.sum('sent')
    const missing = overReceivers((tally) => sent - tally.received)
    // In a run that was cut short, only a gap is certainly a loss.
    const lost = settled ? missing : receivers.sum('gaps')
    return { lost, ...repeats, unknown: missing - lost }
  }
  if (role === 'sub') {
    const owed = wentIdle && msgs < Infinity ? msgs : 0
    const isKnown = run.messages > 0 && (isNumbered || owed > 0 || receivers.done)
    const lost = overReceivers((tally) => Math.max(tally.gaps, owed - tally.received))
    return { lost: isKnown ? lost : null, ...repeats, unknown: 0 }
  }
  if (senders.tasks[0]?.kind !== 'requester') return { lost: null, ...repeats, unknown: senders.sum('unknown') }
  const unanswered = senders.sum('sent') - senders.sum('received') - senders.sum('errors')
  if (writesToStream(role)) return { lost: null, ...repeats, unknown: unanswered }
  return { lost: senders.sum('timeouts'), ...repeats, unknown: unanswered - senders.sum('timeouts') }
}
