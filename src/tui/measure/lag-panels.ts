// What the panels of the live view hold, as lines.
import { DISTRIBUTION_KEYS } from '../../measure/histogram.js'
import type { LagSeries, SourceFigures } from '../../measure/lag/series.js'
import { seriesName } from '../../measure/lag/sources.js'
import { CAUSES } from '../../measure/lag/spikes/causes.js'
import type { SpikeLog } from '../../measure/lag/spikes/spike-log.js'
import { spikeCells } from '../../measure/lag/summary.js'
import type { Verdict } from '../../measure/lag/verdict.js'
import { alignColumns } from '../../measure/report/plots.js'
import { DISTRIBUTION_HEADINGS } from '../../measure/report/summary.js'
import { formatNs } from '../../measure/units.js'
import { percent, shortCount, timeOfDay } from '../../text/figures.js'
import { gauge } from '../top/chart.js'
import { faint, fit, joinWhileFits, type Line, muted, strong, toned } from '../top/line.js'
import { type Tone, toneOf } from '../top/theme.js'
import { BOUNDS_NS, type HeatMap, rangeOf } from './heat-map.js'

export const LABEL_WIDTH = 8
const COUNT_WIDTH = 6
/** A cell's shade says what share of its column's wake-ups it holds: any, 1%, 10% or half. */
const SHADES: [fromShare: number, shade: string][] = [
  [0.5, '█'],
  [0.1, '▓'],
  [0.01, '▒'],
  [Number.MIN_VALUE, '░'],
  [0, ' '],
]
export const SHADE_LEGEND = '░ any ▒ 1% ▓ 10% █ 50%'

/** One row of the heat map and of the histogram beside it: some neighbouring ranges of lag. */
export interface Band {
  low: number
  high: number
  /** Over the whole run. */
  count: number
  tone: Tone
}

/** From the worst lag down to the usual one, which takes all below it too. */
export function bandsOf(series: LagSeries[], rows: number, thresholdNs: number): Band[] {
  const histograms = series.map(({ totals }) => totals.histogram).filter(({ count }) => count > 0)
  const counts = new Array<number>(BOUNDS_NS.length).fill(0)
  for (const bar of histograms.flatMap((histogram) => histogram.bars())) counts[rangeOf(bar.from_ns)] += bar.count
  const usual = rangeOf(Math.min(thresholdNs, ...histograms.map((histogram) => histogram.percentile(50))))
  const worst = Math.max(counts.findLastIndex(Boolean), rangeOf(thresholdNs))
  const lowest = Math.max(usual - Math.max(Math.floor((rows - 1 - (worst - usual)) / 2), 0), 0)
  const step = Math.max((worst - lowest) / (rows - 1), 1)
  const highOf = (index: number): number => lowest + Math.floor(index * step + 1e-9)
  return Array.from({ length: rows }, (_, index): Band => {
    const [low, high] = [index === 0 ? 0 : highOf(index - 1) + 1, highOf(index)]
    const count = counts.slice(low, high + 1).reduce((sum, each) => sum + each, 0)
    return { low, high, count, tone: toneOf(BOUNDS_NS[low - 1] ?? 0, thresholdNs, thresholdNs * 10) ?? 'accent' }
  }).reverse()
}

/** The newest column is at the right. */
export function heatLines(maps: HeatMap[], bands: Band[], newest: number, width: number): Line[] {
  const columns = Array.from({ length: width }, (_, index) => newest - width + 1 + index)
  const countIn = (column: number, low: number, high: number): number =>
    maps.reduce((sum, map) => sum + map.count(column, low, high), 0)
  const totals = columns.map((column) => countIn(column, 0, BOUNDS_NS.length) || 1)
  return bands.map(({ low, high, tone }) => {
    const shares = columns.map((column, index) => countIn(column, low, high) / totals[index])
    const cells = shares.map((share) => SHADES.find(([fromShare]) => share >= fromShare)?.[1]).join('')
    const label = high < BOUNDS_NS.length ? `<${formatNs(BOUNDS_NS[high])} ` : ''
    return [...fit([muted(label)], LABEL_WIDTH, 'right'), toned(tone, cells)]
  })
}

/** The bars are logarithmic, or the tail would never show. */
export function histogramBars(bands: Band[], width: number): Line[] {
  const longest = Math.log(Math.max(1, ...bands.map(({ count }) => count)) + 1)
  return bands.map(({ count, tone }) => [
    ...gauge(Math.log(count + 1) / longest, width - COUNT_WIDTH, tone),
    ...fit([count > 0 ? shortCount(count) : ''], COUNT_WIDTH, 'right'),
  ])
}

/** If not all fit, the chosen one and the worst. */
export function figureLines(figures: SourceFigures[], chosen: number, rows: number, width: number): Line[] {
  const rank = (each: SourceFigures): number => (each === figures[chosen] ? Infinity : (each.lag_ns?.p99 ?? 0))
  const shown =
    figures.length <= rows ? figures : figures.toSorted((one, other) => rank(other) - rank(one)).slice(0, rows)
  const cells = [
    [
      figures.length > rows ? `Worst ${rows} of ${figures.length}` : 'Lag',
      ...DISTRIBUTION_HEADINGS.slice(1),
      'samples',
      'spikes',
    ],
    ...shown.map((each) => [
      seriesName(each),
      ...DISTRIBUTION_KEYS.slice(1).map((key) => formatNs(each.lag_ns?.[key])),
      shortCount(each.samples),
      shortCount(each.spike_count),
    ]),
  ]
  // Columns of one width stay where they are while the figures change.
  const cellWidth = Math.min(Math.floor((width - 20) / (cells[0].length - 1)) - 2, 10)
  const [heading, ...lines] = alignColumns(
    cells.map(([name, ...rest]) => [name, ...rest.map((cell) => cell.padStart(cellWidth))]),
  )
  return [
    [muted(`  ${heading}`)],
    ...lines.map((line, index): Line =>
      shown[index] === figures[chosen] ? [strong(`▌ ${line}`, 'accent')] : [`  ${line}`],
    ),
  ]
}

/** The latest first. */
export function spikeLines(log: SpikeLog, rows: number, thresholdNs: number): Line[] {
  if (log.count === 0) return [[faint('None so far')]]
  const latest = log.spikes().slice(-rows).reverse()
  const sourceWidth = Math.max(9, ...latest.map((spike) => seriesName(spike).length))
  return latest.map((spike) => {
    const [at, lag, source, cause] = spikeCells(spike)
    const tone = toneOf(spike.lag_ns, 0, thresholdNs * 10)
    return [
      muted(timeOfDay(at) + at.slice(19, 23)),
      toned(tone, lag.padStart(9)),
      `  ${source.padEnd(sourceWidth)}  `,
      cause,
    ]
  })
}

export function causeShares(log: SpikeLog, width: number): Line {
  const shares = log
    .causes()
    .filter(({ share }) => share >= 0.005)
    .map(({ cause, share }): Line => [`${CAUSES[cause].label} `, strong(percent(share))])
  return joinWhileFits(shares, muted(' · '), width)
}

export function verdictLine({ shortest_reliable_timeout_ns: shortestNs, duration_needed_ns, basis }: Verdict): Line {
  if (shortestNs === null) return [muted(`No verdict yet: it takes a run of about ${formatNs(duration_needed_ns)}`)]
  const evidence = `, by ${shortCount(basis.due)} wake-ups, the worst ${formatNs(basis.max_ns)} late`
  return ['Shortest reliable timeout ', strong(formatNs(shortestNs)), muted(evidence)]
}
