import { plural } from '../../text/format.js'
import { nsToMs } from '../../timers/duration.js'
import type { Distribution } from '../histogram.js'
import type { MeasurementRecord } from '../record.js'
import { perSecond, type RecordingDetail } from '../recording.js'
import { formatAmount, formatPercent } from '../units.js'
import type { Audit } from './audit.js'
import { isStamped } from './clients/frames.js'
import type { Crew } from './crew.js'
import type { LoadRun } from './load-run.js'
import { type BenchRole, isReader, writesToStream } from './settings.js'
import { ageNs, STAMP_SIZE } from './stamp.js'
import type { Tally } from './tasks.js'

const SATURATED_SHARE = 0.9
const OVERSLEPT_SHARE = 0.05
/** In a shorter run, compiling the code looks like saturation. */
const JUDGED_FROM_MS = 200

/** A null is a count that this run could not make. */
export interface Ledger {
  lost: number | null
  duplicated: number | null
  reordered: number | null
  /** Operations whose outcome never became known. */
  unknown: number
}

export interface BenchResult extends MeasurementRecord, Ledger, RecordingDetail {
  role: BenchRole
  sent: number
  /** Deliveries to all subscribers together, or answers; without repeats. */
  received: number
  errors: number
  reconnects: number
  /** Distinct messages, however many subscribers each reached. */
  msgs_per_sec: number
  bytes_per_sec: number
  latency_ns: Distribution | null
}

export type BenchFigures = Omit<BenchResult, keyof MeasurementRecord>

export function benchFigures(run: LoadRun, { caveat: _, ...audit }: Audit): BenchFigures {
  const { senders, receivers, messages } = run
  const both = (key: 'sent' | 'received' | 'errors' | 'reconnects'): number => senders.sum(key) + receivers.sum(key)
  const elapsedMs = activeMs(run)
  const bytes =
    receivers.tasks.length > 0 ? (receivers.sum('bytes') * messages) / (both('received') || 1) : senders.sum('bytes')
  return {
    role: run.settings.role,
    sent: both('sent'),
    received: both('received'),
    ...ledger(run),
    ...audit,
    errors: both('errors'),
    reconnects: both('reconnects'),
    msgs_per_sec: perSecond(messages, elapsedMs),
    bytes_per_sec: perSecond(bytes, elapsedMs),
    latency_ns: run.recording.distribution(),
    ...run.recording.detail(),
  }
}

/** From the first message sent to the last received. A paced run lasts at least as long as its schedule. */
export function activeMs({ senders, receivers, settings }: LoadRun): number {
  const active = [...senders.tallies, ...receivers.tallies].filter((tally) => !Number.isNaN(tally.firstAtNs))
  if (active.length === 0) return 0
  const since = (atNs: number): number => ageNs(active[0].firstAtNs, atNs)
  const spanNs =
    Math.max(...active.map((tally) => since(tally.lastAtNs))) -
    Math.min(...active.map((tally) => since(tally.firstAtNs)))
  return Math.max(nsToMs(spanNs), settings.rate ? (senders.sum('sent') * 1000) / settings.rate : 0)
}

function ledger({ senders, receivers, settings, settled, wentIdle }: LoadRun): Ledger {
  const { role, msgs } = settings
  const counted = receivers.tasks.length > 0 && role !== 'service serve' && receivers.sum('unstamped') === 0
  const repeats = {
    duplicated: counted ? receivers.sum('duplicated') : null,
    reordered: counted ? receivers.sum('reordered') : null,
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
    return {
      lost: overReceivers((tally) => Math.max(tally.gaps, wentIdle ? msgs - tally.received : 0)),
      ...repeats,
      unknown: 0,
    }
  }
  if (senders.tasks[0]?.kind !== 'requester') return { lost: null, ...repeats, unknown: 0 }
  const unanswered = senders.sum('sent') - senders.sum('received') - senders.sum('errors')
  if (writesToStream(role)) return { lost: null, ...repeats, unknown: unanswered }
  return { lost: senders.sum('unknown'), ...repeats, unknown: unanswered - senders.sum('unknown') }
}

export function benchWarnings(
  run: LoadRun,
  { errors, reconnects, sent }: BenchFigures,
  interrupted: boolean,
): string[] {
  const { senders, receivers, settings } = run
  const { role, rate, msgs, durationMs } = settings
  const tallies = [...senders.tallies, ...receivers.tallies]
  const serverError = tallies.find((tally) => tally.serverError)?.serverError
  const due = rate ? Math.min(msgs, Math.floor((rate * durationMs) / 1000)) : 0
  const warnings = [
    stampWarning(run),
    saturationWarning('sending', senders, run) || latenessWarning(run),
    saturationWarning('receiving', receivers, run),
    !interrupted &&
      !run.failure &&
      sent < due &&
      `${formatAmount(due - sent)} of the ${formatAmount(due)} messages that were due were never sent.`,
    errors > 0 &&
      `The other side refused ${plural(errors, 'request')}; the first with: ${tallies.find((tally) => tally.firstError)?.firstError}`,
    reconnects > 0 && `The run went on through ${plural(reconnects, 'reconnect')}.`,
    serverError && `The server said: ${serverError}`,
    receivers.sum('foreign') > 0 &&
      `${formatAmount(receivers.sum('foreign'))} messages on the subject were not this run's, and are left out.`,
    receivers.sum('fromTheFuture') > 0 && "The publisher's clock is ahead of this host's, so the latency is wrong.",
    run.wentIdle &&
      run.messages > 0 &&
      (role === 'sub' || isReader(role)) &&
      `Messages stopped coming after ${formatAmount(run.messages)} of ${formatAmount(msgs)}.`,
  ]
  return warnings.filter((warning) => typeof warning === 'string')
}

function stampWarning({ plan, receivers, settings: { role, payload, size } }: LoadRun): string | false {
  const coreLoss = 'loss is only the difference of two counts, and duplicates, reordering and latency are not measured'
  if (role === 'sub')
    return receivers.sum('unstamped') > 0 && `Some messages carry no stamp of midge bench, so ${coreLoss}.`
  if (!(role.startsWith('pub') || writesToStream(role)) || isStamped(plan.senders[0].shape)) return false
  const cause = payload
    ? '--payload is sent without a stamp'
    : `--size ${size} is too small for the ${STAMP_SIZE}-byte stamp`
  return `${cause}, so ${writesToStream(role) ? 'loss, duplicates and reordering are not counted' : coreLoss}.`
}

function latenessWarning(run: LoadRun): string | false {
  const share = Math.max(0, ...run.senders.reports.map(({ oversleptMs }) => oversleptMs)) / activeMs(run)
  if (!run.settings.rate || activeMs(run) < JUDGED_FROM_MS || share < OVERSLEPT_SHARE) return false
  return `The generator was the bottleneck: this host woke it late for ${formatPercent(Math.min(share, 1))} of the run, and that is in the latency. \`midge timer-lag\` shows why.`
}

function saturationWarning(side: string, crew: Crew, run: LoadRun): string | false {
  const elapsedMs = activeMs(run)
  const share = Math.min(Math.max(0, ...crew.reports.map(({ busyMs }) => busyMs)) / elapsedMs, 1)
  if (elapsedMs < JUDGED_FROM_MS || share < SATURATED_SHARE) return false
  const remedy = crew.tasks.length > crew.reports.length ? 'more --threads' : 'more clients'
  return `The generator was the bottleneck: a ${side} thread was busy or waiting for a core ${formatPercent(share)} of the time. With ${remedy} or a machine of its own, the server may do better.`
}
