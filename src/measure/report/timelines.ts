import { gatedMetric } from '../gates.js'
import type { TimelinePoint } from '../recording.js'
import { formatAmount, formatNs, type Unit } from '../units.js'
import { type Band, durationChart, type Limit, type Line, linearAxis, lineChart } from './chart.js'
import type { Markup } from './markup.js'
import type { Series, Summary } from './summary.js'

const TIMING_METRIC = /(^|\.)(min|max|p[\d.]+)$/

/** Timings and the rate over time, with the phases, faults and stalls behind them and the gates' limits across. */
export function timelines(summary: Summary): (Markup | false)[] {
  const { series, quantity, rateLabel, record } = summary
  const points = series.flatMap(({ timeline }) => timeline)
  if (points.length === 0) return []
  const bands = (record.spans ?? []).map(({ from_ns, to_ns, ...span }): Band => ({ ...span, from: from_ns, to: to_ns }))
  const xAxis = linearAxis(Math.max(...points.map(({ at_ns }) => at_ns), ...bands.map(({ to }) => to)), formatNs)
  const alone = series.length === 1
  const timings = alone
    ? (['p50', 'p99', 'max'] as const).map((name, colour) => lineOf(series[0], `${name}_ns`, name, colour))
    : series.map((each, colour) => lineOf(each, 'p99_ns', each.name, colour))
  const rates = series.map((each, colour) => ({ ...lineOf(each, 'per_sec', each.name, colour), stepped: true }))
  const rateLimits = gateLimits(summary, 'per_sec')
  const highestRate = Math.max(...points.map(({ per_sec }) => per_sec), ...rateLimits.map(({ value }) => value))
  const spikes = (summary.spikes ?? []).map(({ name, marks }, colour): Line => ({
    name,
    colour,
    look: 'dots',
    points: marks.map(({ at_ns, ns, note }) => [at_ns, ns, note]),
  }))
  return [
    durationChart(`${quantity} over time${alone ? '' : ', p99'}`, timings, xAxis, {
      bands,
      limits: gateLimits(summary, 'ns'),
    }),
    durationChart('Spikes', spikes, xAxis, { bands }),
    lineChart(rateLabel, rates, xAxis, linearAxis(highestRate, formatAmount), { bands, limits: rateLimits }),
  ]
}

/** The limits of the gates on timings, or on the rate. */
export function gateLimits({ record: { gates = [] } }: Summary, wanted: Unit): Limit[] {
  return gates.flatMap(({ gate, unit, limit }) => {
    const isPlotted = unit === wanted && (unit !== 'ns' || TIMING_METRIC.test(gatedMetric(gate)))
    return isPlotted && limit !== null ? { name: gate, value: limit } : []
  })
}

function lineOf({ timeline }: Series, key: keyof TimelinePoint, name: string, colour: number): Line {
  return { name, colour, points: timeline.map((point) => [point.at_ns, point[key]]) }
}
