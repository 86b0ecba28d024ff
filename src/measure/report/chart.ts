import { roundUp } from '../histogram.js'
import { formatNs } from '../units.js'
import { markup, type Markup } from './markup.js'

const WIDTH = 880
const HEIGHT = 280
const MARGIN = { top: 18, right: 32, bottom: 30, left: 76 }
const TICKS_WANTED = 6
const SHORTEST_PLOTTED_NS = 1000
const BAND_WIDTH_MIN = 2
const COLOURS = 10
/** Of a phase's name, on the generous side. */
const CHARACTER_WIDTH = 7

export interface Axis {
  ticks: number[]
  /** Where a value lies, from 0 at the first tick to 1 at the last. */
  share(value: number): number
  label(value: number): string
}

export interface Line {
  name: string
  /** Index into the page's palette. */
  colour: number
  /** The line breaks where there is no value. */
  points: [x: number, y: number | null, note?: string][]
  /** Each value holds all the way from the point before, as a rate does. */
  stepped?: boolean
  /** A dashed line goes with the solid one of its colour, and the legend names only the dashes. */
  look?: 'dots' | 'dashed'
}

/** A stretch of the x axis. A phase is named at its start; any other kind is shaded. */
export interface Band {
  kind: string
  name: string
  from: number
  to: number
}

/** A level on the y axis. */
export interface Limit {
  name: string
  value: number
}

export interface Overlays {
  bands?: Band[]
  limits?: Limit[]
}

export function linearAxis(max: number, label: Axis['label'], step = roundUp((max || 1) / TICKS_WANTED)): Axis {
  const steps = Math.max(Math.ceil(max / step - 0.01), 1)
  const ticks = Array.from({ length: steps + 1 }, (_, index) => index * step)
  return { ticks, label, share: (value) => value / (steps * step) }
}

/** Whole decades that cover the values. Anything below `floor` is drawn at the bottom. */
export function logAxis(values: number[], floor: number, label: Axis['label']): Axis {
  const low = Math.floor(Math.log10(Math.max(Math.min(...values), floor)))
  const high = Math.max(Math.ceil(Math.log10(Math.max(...values, floor))), low + 1)
  const ticks = Array.from({ length: high - low + 1 }, (_, index) => 10 ** (low + index))
  return { ticks, label, share: (value) => (Math.log10(Math.max(value, floor)) - low) / (high - low) }
}

/** A line chart as inline SVG. Pointing at a dot shows its value, without any script. */
export function lineChart(title: string, lines: Line[], xAxis: Axis, yAxis: Axis, overlays: Overlays = {}): Markup {
  const { bands = [], limits = [] } = overlays
  const [left, right, top, bottom] = [MARGIN.left, WIDTH - MARGIN.right, MARGIN.top, HEIGHT - MARGIN.bottom]
  const x = (value: number): string => (left + xAxis.share(value) * (right - left)).toFixed(1)
  const y = (value: number): string => (bottom - yAxis.share(value) * (bottom - top)).toFixed(1)
  const grid = [
    ...xAxis.ticks.map(
      (tick) => markup`<path d="M${x(tick)} ${top}V${bottom}"/>
<text x="${x(tick)}" y="${bottom + 20}" text-anchor="middle">${xAxis.label(tick)}</text>`,
    ),
    ...yAxis.ticks.map(
      (tick) => markup`<path d="M${left} ${y(tick)}H${right}"/>
<text x="${left - 8}" y="${y(tick)}" dy="4" text-anchor="end">${yAxis.label(tick)}</text>`,
    ),
  ]
  const phaseStarts = bands.filter(({ kind }) => kind === 'phase').map(({ from }) => Number(x(from)))
  /** A name ends where the next begins. Pointing at it shows it whole. */
  const fitted = (name: string, start: number): string => {
    const room = Math.floor((Math.min(...phaseStarts.filter((other) => other > start)) - start) / CHARACTER_WIDTH)
    return name.length <= room ? name : room > 1 ? `${[...name].slice(0, room - 1).join('')}…` : ''
  }
  const behind = bands.map(({ kind, name, from, to }) => {
    const width = Math.max(Number(x(to)) - Number(x(from)), BAND_WIDTH_MIN).toFixed(1)
    const shape =
      kind === 'phase'
        ? markup`<path d="M${x(from)} ${top}V${bottom}"/><text x="${x(from)}" y="${top}" dx="4" dy="-3">${fitted(name, Number(x(from)))}</text>`
        : markup`<rect x="${x(from)}" y="${top}" width="${width}" height="${bottom - top}"/>`
    return markup`<g class="${kind}"><title>${name}, ${xAxis.label(from)} to ${xAxis.label(to)}</title>${shape}</g>`
  })
  const across = limits.map(
    ({ name, value }) => markup`<g class="limit"><path d="M${left} ${y(value)}H${right}"/>
<text x="${right}" y="${y(value)}" dx="-4" dy="-4" text-anchor="end">${name}</text></g>`,
  )
  const curves = lines.map((line) => {
    const dots = line.points.map(
      ([at, value, note]) =>
        value !== null &&
        markup`<circle cx="${x(at)}" cy="${y(value)}" r="2.5"><title>${line.name} at ${xAxis.label(at)}: ${yAxis.label(value)}${note && ` (${note})`}</title></circle>`,
    )
    const paths = strokesOf(line).map((stroke) => stroke.map(([at, value]) => `${x(at)},${y(value)}`).join(' '))
    return markup`<g class="c${line.colour % COLOURS}${line.look && ` ${line.look}`}">${paths.map((path) => markup`<polyline points="${path}"/>`)}${dots}</g>`
  })
  const shaded = new Set(bands.map(({ kind }) => kind).filter((kind) => kind !== 'phase'))
  const named = lines.filter(({ look }) => look === 'dots' || (lines.length > 1 && !look))
  const legend = [
    ...named.map(({ name, colour, look = '' }) => [`c${colour % COLOURS} ${look}`.trim(), name]),
    ...(lines.some(({ look }) => look === 'dashed') ? [['dashed', 'baseline']] : []),
    ...[...shaded].map((kind) => [kind, kind]),
  ].map(([style, name]) => markup`<span><i class="${style}"></i>${name}</span>`)
  return markup`<figure><figcaption><h2>${title}</h2>${legend}</figcaption>
<div class="wide"><svg viewBox="0 0 ${WIDTH} ${HEIGHT}" role="img" aria-label="${title}"><g class="grid">${grid}</g>${behind}${curves}${across}</svg></div></figure>`
}

/** Durations on a logarithmic axis that has room for the limits. Nothing, if there is no value to draw. */
export function durationChart(title: string, lines: Line[], xAxis: Axis, overlays: Overlays = {}): Markup | false {
  const values = lines.flatMap(({ points }) => points.flatMap(([, ns]) => ns ?? []))
  if (values.length === 0) return false
  const levels = [...values, ...(overlays.limits ?? []).map(({ value }) => value)]
  return lineChart(title, lines, xAxis, logAxis(levels, SHORTEST_PLOTTED_NS, formatNs), overlays)
}

function strokesOf({ points, stepped, look }: Line): [x: number, y: number][][] {
  if (look === 'dots') return []
  const strokes: [number, number][][] = [[]]
  for (const [index, [at, value]] of points.entries()) {
    const stroke = strokes[strokes.length - 1]
    if (value === null) strokes.push([])
    else if (stepped) stroke.push([points[index - 1]?.[0] ?? 0, value], [at, value])
    else stroke.push([at, value])
  }
  return strokes.filter((stroke) => stroke.length > 1)
}
