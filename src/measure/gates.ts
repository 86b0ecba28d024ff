import { messageOf, UsageError } from '../failure.js'
import { didYouMean } from '../files/nearest.js'
import { parseCount, parseSize } from '../files/quantities.js'
import { msToNs, parseDuration } from '../timers/duration.js'
import { findMetric, type Metric, type Metrics, type Readings } from './metrics.js'
import type { Unit } from './units.js'

const COMPARISONS = {
  '<=': (actual: number, limit: number) => actual <= limit,
  '>=': (actual: number, limit: number) => actual >= limit,
  '==': (actual: number, limit: number) => actual === limit,
  '!=': (actual: number, limit: number) => actual !== limit,
  '<': (actual: number, limit: number) => actual < limit,
  '>': (actual: number, limit: number) => actual > limit,
}
type Operator = keyof typeof COMPARISONS

const GATE = /^\s*([\w.]+)\s*(<=|>=|==|!=|<|>|=)\s*([^\s<>=!].*?)\s*$/
/** `sent`, `0.1%sent` or `0.1% of sent`. */
const SHARE_OF_METRIC = /^(?:([\d.]+)\s*%\s*(?:of\s+)?)?([a-z][\w.]*)$/i
const EXAMPLES =
  "Write it like 'p99<5ms', 'lost==0' or 'rate>=100000', in quotes, since a shell takes < and > for itself."

export interface GateResult {
  gate: string
  /** Null if the run did not measure it, which fails the gate. Of several sources, the worst. */
  actual: number | null
  passed: boolean
  unit: Unit
  /** What `actual` was compared with. Null if that is not known, which fails the gate too. */
  limit: number | null
  source?: string
  baseline?: number
  /** The metric that the limit was taken from, as in `received==sent`. */
  limit_from?: string
}

export interface MetricChange {
  metric: string
  unit: Unit
  baseline: number
  actual: number
}

/** An amount in the metric's unit, or a share of its baseline or of another metric. */
type Limit<Result> =
  | { of: 'nothing'; amount: number }
  | { of: 'baseline'; share: number }
  | { of: 'metric'; share: number; metric: Metric<Result>; name: string }

interface Gate<Result> {
  text: string
  metric: Metric<Result>
  operator: Operator
  limit: Limit<Result>
}

/** The metric on the left of a gate, in lower case. */
export function gatedMetric(gate: string): string {
  return GATE.exec(gate)?.[1].toLowerCase() ?? ''
}

/** The gates of one run. They are read before it starts, so that a typo does not cost the run. */
export class Gates<Result> {
  private readonly gates: Gate<Result>[]

  constructor(
    expressions: string[],
    private readonly metrics: Metrics<Result>,
    private readonly baseline?: Partial<Result>,
  ) {
    this.gates = expressions.map((text) => this.parse(text))
  }

  evaluate(result: Result): GateResult[] {
    return this.gates.map((gate) => {
      const { text, metric, operator } = gate
      const readings = metric.read(result)
      const outcomes = (readings.length > 0 ? readings : [['', null] as const]).map(([source, value]): GateResult => {
        const actual = isKnown(value) ? value : null
        const { limit, ...origin } = this.limitOf(gate, result, source)
        const passed = actual !== null && limit !== null && COMPARISONS[operator](actual, limit)
        return { gate: text, actual, passed, unit: metric.unit, limit, source: source || undefined, ...origin }
      })
      const margin = ({ actual, limit }: GateResult): number =>
        ((actual ?? 0) - (limit ?? 0)) * (operator.startsWith('>') ? 1 : -1)
      return outcomes.sort((one, other) => Number(one.passed) - Number(other.passed) || margin(one) - margin(other))[0]
    })
  }

  /** Every metric that both this run and the baseline have. */
  compare(result: Result): MetricChange[] | undefined {
    if (!this.baseline) return undefined
    return Object.entries(this.metrics).flatMap(([name, metric]) => {
      const earlier = this.earlier(metric)
      return [...known(metric.alias ? [] : metric.read(result))].flatMap(([source, actual]) => {
        const baseline = earlier.get(source)
        if (baseline === undefined || (baseline === 0 && actual === 0)) return []
        return { metric: source ? `${source} ${name}` : name, unit: metric.unit, baseline, actual }
      })
    })
  }

  private limitOf(
    { metric, limit }: Gate<Result>,
    result: Result,
    source: string,
  ): Pick<GateResult, 'limit' | 'baseline' | 'limit_from'> {
    if (limit.of === 'nothing') return { limit: limit.amount }
    const whole = (limit.of === 'baseline' ? this.earlier(metric) : known(limit.metric.read(result))).get(source)
    // Rounded, so that 0.1% of 1,000 is exactly 1.
    const part = whole === undefined ? null : Number((whole * limit.share).toPrecision(15))
    return limit.of === 'baseline' ? { limit: part, baseline: whole } : { limit: part, limit_from: limit.name }
  }

  private earlier(metric: Metric<Result>): Map<string, number> {
    return known(this.baseline ? metric.read(this.baseline) : [])
  }

  private parse(text: string): Gate<Result> {
    const match = GATE.exec(text)
    if (!match) throw new UsageError(`${JSON.stringify(text)} is not a gate`, EXAMPLES)
    const [, name, sign, amount] = match
    const metric = this.metricCalled(name, text)
    const isOfBaseline = amount.endsWith('%')
    if (isOfBaseline && !this.baseline) {
      const nextStep = "Name that result with --baseline FILE, or say what it is a share of, as in 'lost<=0.1%sent'."
      throw new UsageError(`The gate ${text} is a share of an earlier result`, nextStep)
    }
    if (isOfBaseline && this.earlier(metric).size === 0)
      throw new UsageError(`The baseline has no ${name}, which the gate ${text} needs`)
    return {
      text,
      metric,
      operator: sign === '=' ? '==' : (sign as Operator),
      limit: this.parseLimit(amount, metric, text),
    }
  }

  private parseLimit(amount: string, { unit }: Metric<Result>, text: string): Limit<Result> {
    const [, percent, name] = SHARE_OF_METRIC.exec(amount) ?? []
    const other = name && (percent ? this.metricCalled(name, text) : findMetric(this.metrics, name))
    try {
      if (other && other.unit !== unit) throw new Error(`${name} is not measured in the same unit`)
      if (other) return { of: 'metric', share: parseAmount(percent ?? '100') / 100, metric: other, name }
      if (amount.endsWith('%')) return { of: 'baseline', share: parseAmount(amount.slice(0, -1).trim()) / 100 }
      return { of: 'nothing', amount: parseThreshold(amount, unit) }
    } catch (error) {
      const nextStep = name && !other ? didYouMean(name, Object.keys(this.metrics)) : undefined
      throw new UsageError(`In the gate ${text}, ${messageOf(error)}`, nextStep)
    }
  }

  private metricCalled(name: string, text: string): Metric<Result> {
    const metric = findMetric(this.metrics, name)
    if (metric) return metric
    const listed = Object.keys(this.metrics).filter((each) => !this.metrics[each].alias)
    const guess = didYouMean(name.toLowerCase(), Object.keys(this.metrics)) ?? ''
    const nextStep = `${guess} The metrics are: ${listed.join(', ')}, and any other percentile, such as p95.`
    throw new UsageError(`The gate ${text} names an unknown metric, ${name}`, nextStep.trim())
  }
}

function isKnown(value: unknown): value is number {
  return Number.isFinite(value)
}

function known(readings: Readings): Map<string, number> {
  return new Map(readings.filter((reading): reading is [string, number] => isKnown(reading[1])))
}

function parseThreshold(text: string, unit: Unit): number {
  if (unit === 'ns') return msToNs(parseDuration(text))
  const amount = unit === 'count' ? text : text.replace(/\s*\/s(ec)?$/, '')
  return unit === 'bytes_per_sec' ? parseSize(amount) : parseAmount(amount)
}

function parseAmount(text: string): number {
  return /^\d*\.\d+$/.test(text) ? Number(text) : parseCount(text)
}
