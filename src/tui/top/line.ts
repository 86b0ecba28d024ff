import stringWidth from 'string-width'

import { escapeLine } from '../../text/escape.js'
import { colour, type Look, type Tone } from './theme.js'

/** Text as it came, perhaps from a stranger. It is escaped when it is measured or drawn, and nowhere else. */
export interface Span extends Look {
  text: string
}

export type Line = (Span | string)[]

/** Latin letters and our own symbols, each one column wide. Measuring by graphemes is a hundred times slower. */
const NARROW = /^[ -~µ·×–…‹›←-↓≈≤─-▟▲▼●○★]*$/
const graphemes = new Intl.Segmenter()

export const toned = (tone: Tone | undefined, text: string): Span => ({ text, tone })
export const muted = (text: string): Span => ({ text, tone: 'muted' })
export const faint = (text: string): Span => ({ text, tone: 'faint' })
export const strong = (text: string, tone?: Tone): Span => ({ text, tone, bold: true })

/** Nothing and zero recede, so that what is happening stands out. */
export function figure(value: number | null, format: (value: number | null) => string, tone?: Tone): Span {
  return value ? { text: format(value), tone } : faint(format(value))
}

const spanOf = (part: Span | string): Span => (typeof part === 'string' ? { text: part } : part)
const shown = (text: string): string => (NARROW.test(text) ? text : escapeLine(text))

export function textWidth(text: string): number {
  return NARROW.test(text) ? text.length : stringWidth(escapeLine(text))
}

export function lineWidth(line: Line): number {
  return line.reduce((sum, part) => sum + textWidth(spanOf(part).text), 0)
}

/** The longest start of `text` that fits. */
function head(text: string, width: number): string {
  if (NARROW.test(text)) return text.slice(0, width)
  let kept = ''
  let room = width
  for (const { segment } of graphemes.segment(text.slice(0, 16 * width))) {
    room -= textWidth(segment)
    if (room < 0) break
    kept += segment
  }
  return kept
}

/** Exactly `width` columns: padded, or cut with an ellipsis. */
export function fit(line: Line, width: number, align: 'left' | 'right' = 'left'): Line {
  const spare = width - lineWidth(line)
  if (spare >= 0) return align === 'left' ? [...line, ' '.repeat(spare)] : [' '.repeat(spare), ...line]
  if (width <= 0) return []
  const kept: Line = []
  let room = width - 1
  for (const span of line.map(spanOf)) {
    const text = head(span.text, room)
    room -= textWidth(text)
    if (text.length < span.text.length) return [...kept, { ...span, text: `${text}…` }, ' '.repeat(room)]
    kept.push(span)
  }
  return kept
}

/** At most `width` columns, of which `headWidth` come before the ellipsis. */
export function cutMiddle(line: Line, width: number, headWidth: number): Line {
  if (lineWidth(line) <= width) return line
  const tail: Line = []
  let room = width - headWidth - 1
  for (const span of line.map(spanOf).reverse()) {
    const characters = Array.from(graphemes.segment(span.text.slice(-16 * width)), ({ segment }) => segment)
    const cut = characters.findLastIndex((character) => (room -= textWidth(character)) < 0)
    tail.unshift({ ...span, text: characters.slice(cut + 1).join('') })
    if (cut >= 0) break
  }
  return [...fit(line, headWidth + 1), ...tail]
}

/** One line at each end, with `filler` between them. The left one gives way. */
export function spread(left: Line, right: Line, width: number, filler: Span = { text: ' ' }): Line {
  const room = width - lineWidth(right)
  const gap = room - lineWidth(left)
  if (gap >= 0) return [...left, { ...filler, text: filler.text.repeat(gap) }, ...right]
  return fit([...fit(left, room), ...right], width)
}

/** As many whole items as fit, from the first on. */
export function joinWhileFits(items: Line[], separator: Span | string, width = Infinity): Line {
  let line: Line = []
  for (const item of items) {
    const longer = line.length === 0 ? item : [...line, separator, ...item]
    if (lineWidth(longer) > width) break
    line = longer
  }
  return line
}

export function wrap(span: Span, width: number): Line[] {
  const lines: Line[] = []
  let rest = span.text
  while (textWidth(rest) > width) {
    const fitting = head(rest, width) || rest[0]
    const space = rest[fitting.length] === ' ' ? fitting.length : fitting.lastIndexOf(' ')
    const text = space > 0 ? fitting.slice(0, space) : fitting
    lines.push([{ ...span, text }])
    rest = rest.slice(text.length).trimStart()
  }
  return [...lines, [{ ...span, text: rest }]]
}

/** `21–40 of 75`, unless all is visible. */
export function position(first: number, visible: number, total: number): Line {
  const [from, to, of] = [first + 1, first + visible, total].map((count) => count.toLocaleString('en-US'))
  return total > visible ? [muted(`${from}–${to} of ${of}`)] : []
}

export function plain(line: Line): string {
  return line.map((part) => shown(spanOf(part).text)).join('')
}

export function paint(line: Line, selected = false): string {
  return line.map((part) => colour(shown(spanOf(part).text), spanOf(part), selected)).join('')
}
