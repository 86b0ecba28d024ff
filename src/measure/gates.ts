import { messageOf, UsageError } from '../failure.js'
import { didYouMean } from '../files/nearest.js'
import { parseCount, parseSize } from '../files/quantities.js'
import { msToNs, parseDuration } from '../timers/duration.js'
import { type Distribution, DISTRIBUTION_KEYS } from './histogram.js'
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

const EXAMPLES =
  "Write it like 'p99<5ms', 'lost==0' or 'rate>=100000', in quotes, since a shell takes < and > for itself."

/** A metric's value for each source that has one. A measurement with one source calls it ''. */
export type Readings = [source: string, value: number | null | undefined][]

export interface Metric<Result> {
  unit: Unit
  /** It is also given baselines, which come from files, so it must not trust any key to be there. */
  read(result: Partial<Result>): Readings
  /** Another spelling of a metric, left out of lists and comparisons. */
  alias?: boolean
}

export type Metrics<Result> = Record<string, Metric<Result>>

export interface GateResult {
  gate: string
  /** Null if the run did not measure it, which fails the gate. Of several sources, the worst. */
  actual: number | null
  passed: boolean
  unit: Unit
  /** What `actual` was compared with. */
  limit: number | null
  source?: string
  baseline?: number
}

export interface MetricChange {
  metric: string
  unit: Unit
  baseline: number
  actual: number
}

interface Gate<Result> {
  text: string
  metric: Metric<Result>
  operator: Operator
  /** In the metric's unit, or as a share of the baseline. */
  threshold: number
  relative: boolean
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
    return this.gates.map(({ text, metric, operator, threshold, relative }) => {
      const earlier = this.earlier(metric)
      const readings = metric.read(result)
      const outcomes = (readings.length > 0 ? readings : [['', null] as const]).map(([source, value]): GateResult => {
        const actual = value ?? null
        const baseline = relative ? earlier.get(source) : undefined
        const limit = !relative ? threshold : baseline === undefined ? null : baseline * threshold
        const passed = actual !== null && limit !== null && COMPARISONS[operator](actual, limit)
        return { gate: text, actual, passed, unit: metric.unit, limit, source: source || undefined, baseline }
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
      return (metric.alias ? [] : metric.read(result)).flatMap(([source, actual]) => {
        const baseline = earlier.get(source)
        if (typeof actual !== 'number' || baseline === undefined || (baseline === 0 && actual === 0)) return []
        return { metric: source ? `${source} ${name}` : name, unit: metric.unit, baseline, actual }
      })
    })
  }

  private earlier(metric: Metric<Result>): Map<string, number> {
    const readings = this.baseline ? metric.read(this.baseline) : []
    return new Map(readings.filter((reading): reading is [string, number] => typeof reading[1] === 'number'))
  }

  private parse(text: string): Gate<Result> {
    const match = /^\s*([\w.]+)\s*(<=|>=|==|!=|<|>|=)\s*([^\s<>=!].*?)\s*$/.exec(text)
    if (!match) throw new UsageError(`${JSON.stringify(text)} is not a gate`, EXAMPLES)
    const [, spelling, sign, amount] = match
    const name = spelling.toLowerCase().replace('p99.9', 'p999')
    if (!Object.hasOwn(this.metrics, name)) {
      const listed = Object.keys(this.metrics).filter((known) => !this.metrics[known].alias)
      const nextStep = `${didYouMean(name, Object.keys(this.metrics)) ?? ''} The metrics are: ${listed.join(', ')}`
      throw new UsageError(`The gate ${text} names an unknown metric, ${spelling}`, nextStep.trim())
    }
    const metric = this.metrics[name]
    const relative = amount.endsWith('%')
    if (relative && !this.baseline) {
      throw new UsageError(`The gate ${text} is a share of an earlier result`, 'Name that result with --baseline FILE.')
    }
    if (relative && this.earlier(metric).size === 0)
      throw new UsageError(`The baseline has no ${name}, which the gate ${text} needs`)
    try {
      const threshold = relative ? parseAmount(amount.slice(0, -1).trim()) / 100 : parseThreshold(amount, metric.unit)
      return { text, metric, operator: sign === '=' ? '==' : (sign as Operator), threshold, relative }
    } catch (error) {
      throw new UsageError(`In the gate ${text}, ${messageOf(error)}`)
    }
  }
}

function parseThreshold(text: string, unit: Unit): number {
  if (unit === 'ns') return msToNs(parseDuration(text))
  const amount = unit === 'count' ? text : text.replace(/\s*\/s(ec)?$/, '')
  return unit === 'bytes_per_sec' ? parseSize(amount) : parseAmount(amount)
}

function parseAmount(text: string): number {
  return /^\d*\.\d+$/.test(text) ? Number(text) : parseCount(text)
}

/** A metric that is one key of the result. */
export function keyMetric<Result>(key: keyof Result, unit: Unit = 'count', alias = false): Metric<Result> {
  return { unit, alias, read: (result) => [['', result[key] as number | null | undefined]] }
}

/** `min` to `max` of a result's `latency_ns`. */
export function latencyMetrics<Result extends { latency_ns: Distribution | null }>(): Metrics<Result> {
  const metric = (key: keyof Distribution): Metric<Result> => ({
    unit: 'ns',
    read: (result) => [['', result.latency_ns?.[key]]],
  })
  return Object.fromEntries(DISTRIBUTION_KEYS.map((key) => [key, metric(key)]))
}
