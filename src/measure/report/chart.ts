import { roundUp } from '../histogram.js'
import { markup, type Markup } from './markup.js'

const WIDTH = 880
const HEIGHT = 280
const MARGIN = { top: 12, right: 32, bottom: 30, left: 76 }
const TICKS_WANTED = 6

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
  points: [x: number, y: number][]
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
export function lineChart(title: string, lines: Line[], xAxis: Axis, yAxis: Axis): Markup {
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
  const curves = lines.map(({ name, colour, points }) => {
    const dots = points.map(
      ([at, value]) =>
        markup`<circle cx="${x(at)}" cy="${y(value)}" r="2.5"><title>${name} at ${xAxis.label(at)}: ${yAxis.label(value)}</title></circle>`,
    )
    const path = points.map(([at, value]) => `${x(at)},${y(value)}`).join(' ')
    return markup`<g class="c${colour}"><polyline points="${path}"/>${dots}</g>`
  })
  const legend = lines.map(({ name, colour }) => markup`<span><i class="c${colour}"></i>${name}</span>`)
  return markup`<figure><figcaption><h2>${title}</h2>${lines.length > 1 && legend}</figcaption>
<div class="wide"><svg viewBox="0 0 ${WIDTH} ${HEIGHT}" role="img" aria-label="${title}"><g class="grid">${grid}</g>${curves}</svg></div></figure>`
}
