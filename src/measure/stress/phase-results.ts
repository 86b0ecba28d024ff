import { nsToMs } from '../../timers/duration.js'
import { type GateResult, Gates } from '../gates.js'
import type { Distribution, HistogramCounts } from '../histogram.js'
import { keyMetric, latencyMetrics, type Metrics } from '../metrics.js'
import type { Span } from '../record.js'
import { perSecond, Recording, type RecordingDetail } from '../recording.js'
import type { Summary } from '../report/summary.js'
import { formatAmount, formatNs } from '../units.js'
import type { PhaseSpec } from './scenario.js'

const COUNTS = ['sent', 'acknowledged', 'received', 'redelivered', 'unknown', 'errors'] as const
type Counts = Record<(typeof COUNTS)[number], number>

/** What happened while a phase lasted. The last one also has what settled after it. */
export interface PhaseResult extends Counts {
  name: string
  duration_ns: number
  msgs_per_sec: number
  latency_ns: Distribution | null
  gates: GateResult[]
}

type Figures = Omit<PhaseResult, 'gates'> & RecordingDetail

const PHASE_METRICS: Metrics<Figures> = {
  rate: keyMetric('msgs_per_sec', 'per_sec'),
  ...latencyMetrics(),
  ...Object.fromEntries(COUNTS.map((key) => [key, keyMetric<Figures>(key)])),
}

export class PhaseResults {
  private readonly gates: Gates<Figures>[]
  /** For each phase that has begun: its timings, and the counts before it. */
  private readonly begun: { recording: Recording; before?: Counts }[] = [{ recording: new Recording() }]

  /** Reads the phases' gates, so that a typo does not cost the run. */
  constructor(phases: PhaseSpec[]) {
    this.gates = phases.map(({ gates = [] }) => new Gates(gates, PHASE_METRICS))
  }

  add(timings: HistogramCounts): void {
    this.begun.at(-1)?.recording.total.add(timings)
  }

  next(counts: Counts): void {
    this.begun.push({ recording: new Recording(), before: { ...counts } })
  }

  results(spans: Span[], atEnd: Counts): PhaseResult[] {
    return spans.map(({ name, from_ns, to_ns }, index) => {
      const { recording, before } = this.begun[index]
      const after = this.begun[index + 1]?.before ?? atEnd
      const counts = Object.fromEntries(COUNTS.map((key) => [key, after[key] - (before?.[key] ?? 0)])) as Counts
      const duration_ns = to_ns - from_ns
      const rate = perSecond(counts.acknowledged, nsToMs(duration_ns))
      const figures = { name, duration_ns, ...counts, msgs_per_sec: rate, latency_ns: recording.distribution() }
      return { ...figures, gates: this.gates[index].evaluate({ ...figures, ...recording.detail() }) }
    })
  }
}

export function phaseTables(phases: PhaseResult[]): Summary['tables'] {
  if (phases.length < 2) return []
  const rows = phases.map(({ name, msgs_per_sec, received, unknown, latency_ns: latency }) => [
    name,
    ...[msgs_per_sec, received, unknown].map(formatAmount),
    ...[latency?.p50, latency?.p99, latency?.max].map(formatNs),
  ])
  return [{ title: 'Phases', rows: [['Phase', 'msg/s', 'received', 'unknown', 'p50', 'p99', 'max'], ...rows] }]
}
