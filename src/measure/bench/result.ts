import { msToNs, nsToMs } from '../../timers/duration.js'
import type { Distribution, HistogramCounts } from '../histogram.js'
import type { MeasurementRecord } from '../record.js'
import { perSecond, Recording, type RecordingDetail } from '../recording.js'
import { formatAmount } from '../units.js'
import type { AgentResult } from './agents/report.js'
import { type CheckResult, checkResults } from './check-results.js'
import { type Ledger, ledgerOf, plannedCount } from './ledger.js'
import type { LoadRun } from './load-run.js'
import { type BenchRole, isPaced, isReader } from './settings.js'
import { ageNs } from './stamp.js'

/** In the order of the CSV's columns. */
export const COUNT_KEYS = [
  ...(['sent', 'received', 'lost', 'duplicated', 'reordered', 'unknown', 'errors', 'reconnects'] as const),
  ...(['planned', 'unsent', 'timeouts', 'check_failures'] as const),
] as const

export type CountKey = (typeof COUNT_KEYS)[number]

/** The whole histogram, for adding results up. A symbol, so that it stays out of their JSON. */
export const TIMINGS = Symbol('timings')

/** One step of a ramp or a search, or one run of a repeat. */
export interface BenchPart
  extends
    Pick<BenchResult, CountKey | 'msgs_per_sec' | 'latency_ns' | 'generator_limited' | 'agents'>,
    Pick<MeasurementRecord, 'passed' | 'failed_checks' | 'gates' | 'failure' | 'duration_ns'> {
  rate: number | null
}

export interface BenchResult extends MeasurementRecord, Ledger, RecordingDetail {
  role: BenchRole
  /** `sent` and `unsent` together. Null if the run sends nothing, or as much as it can in its time. */
  planned: number | null
  sent: number
  unsent: number | null
  /** Deliveries to all subscribers together, or answers; without repeats. */
  received: number
  errors: number
  first_error?: string
  /** Null unless the role waits for answers. */
  timeouts: number | null
  /** In an unpaced run, how long the timeouts kept it from sending. */
  timeout_wait_ns?: number
  /** Messages that failed any `--check`; null without one. */
  check_failures: number | null
  checks?: CheckResult[]
  reconnects: number
  /** Distinct messages, however many subscribers each reached. Null if all came at one instant. */
  msgs_per_sec: number | null
  bytes_per_sec: number | null
  latency_ns: Distribution | null
  [TIMINGS]?: HistogramCounts
  /** The load's own threads could not keep up. */
  generator_limited?: boolean
  agents?: AgentResult[]
  runs?: BenchPart[]
  steps?: BenchPart[]
  /** Of a search: the highest rate that passed, and what kept a higher one from passing. */
  max_rate?: number | null
  limited_by?: 'gates' | 'generator' | 'range'
}

export type BenchFigures = Omit<BenchResult, keyof MeasurementRecord>

export function benchFigures(run: LoadRun, audited: Partial<Ledger>): BenchFigures {
  const { senders, receivers, messages, settings } = run
  const both = (key: 'sent' | 'received' | 'errors' | 'reconnects' | 'checkFailures'): number =>
    senders.sum(key) + receivers.sum(key)
  const elapsedMs = activeMs(run)
  const rateOf = (amount: number): number | null =>
    elapsedMs > 0 || amount === 0 ? perSecond(amount, elapsedMs) : null
  const bytes =
    receivers.tasks.length > 0 ? (receivers.sum('bytes') * messages) / (both('received') || 1) : senders.sum('bytes')
  const planned = plannedCount(run)
  const [sender] = run.plan.senders
  const requester = sender?.kind === 'requester' ? sender : undefined
  const slots = (requester?.inFlightMax ?? 1) * settings.clients
  return {
    role: settings.role,
    planned,
    sent: both('sent'),
    unsent: planned === null ? null : planned - both('sent'),
    received: both('received'),
    ...ledgerOf(run),
    ...audited,
    errors: both('errors'),
    first_error: senders.tallies.find((tally) => tally.firstError)?.firstError,
    timeouts: requester ? senders.sum('timeouts') : null,
    timeout_wait_ns:
      requester && !isPaced(settings) ? msToNs((senders.sum('timeouts') * requester.timeoutMs) / slots) : undefined,
    check_failures: settings.checks ? both('checkFailures') : null,
    checks: settings.checks && checkResults(settings.checks, [...senders.tallies, ...receivers.tallies]),
    reconnects: both('reconnects'),
    msgs_per_sec: rateOf(messages),
    bytes_per_sec: rateOf(bytes),
    ...timingsOf(run),
    [TIMINGS]: run.log.recording.total.counts(),
  }
}

/** Against a clock that is ahead, every latency is too short by an amount that nobody knows. */
function timingsOf({
  log: { recording },
  receivers,
}: LoadRun): Pick<BenchResult, 'latency_ns' | keyof RecordingDetail> {
  if (receivers.sum('fromTheFuture') === 0) return { latency_ns: recording.distribution(), ...recording.detail() }
  const timeline = recording.timeline().map((point) => ({ ...point, p50_ns: null, p99_ns: null, max_ns: null }))
  return { latency_ns: null, ...new Recording().detail(), timeline }
}

/** Why a run of receivers stopped short of what it was to get. */
export function earlyEnd({ wentIdle, messages, settings: { msgs, role }, expectsMore }: LoadRun): string | undefined {
  if (!wentIdle || messages === 0) return undefined
  const stopped = `messages stopped coming after ${formatAmount(messages)}`
  if (msgs < Infinity) return `${stopped} of ${formatAmount(msgs)}`
  return isReader(role) && expectsMore ? `${stopped}, though the server had more` : undefined
}

/** From the first message sent to the last received. A paced run lasts at least as long as its schedule. */
export function activeMs({ senders, receivers, settings }: LoadRun): number {
  const active = [...senders.tallies, ...receivers.tallies].filter((tally) => !Number.isNaN(tally.firstAtNs))
  if (active.length === 0) return 0
  const since = (atNs: number): number => ageNs(active[0].firstAtNs, atNs)
  const spanNs =
    Math.max(...active.map((tally) => since(tally.lastAtNs))) -
    Math.min(...active.map((tally) => since(tally.firstAtNs)))
  const due = senders.sum('sent') + senders.sum('overdue')
  return Math.max(nsToMs(spanNs), settings.rate ? (due * 1000) / settings.rate : 0)
}
