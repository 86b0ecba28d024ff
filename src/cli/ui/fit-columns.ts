import type { RichCell } from '../../text/cells.js'
import { bestHeadWidth, shortenMiddle, widthOf, wrapWords } from '../../text/shorten.js'

/** A space at each side, and a border. */
const CHROME = 3
/** Text is narrowed to this before a column is left out. */
const COMFORTABLE_WIDTH = 20
const READABLE_WIDTH = 14
const WIDTH_MIN = 4

export interface TableColumn {
  heading: string
  /** Already escaped. */
  cells: RichCell[]
  /** It is left out before any other; the lowest rank first. */
  lesserRank?: number
}

export interface FittedColumn extends TableColumn {
  width: number
  /** The lines of a cell's text. */
  linesOf: (text: string) => string[]
}

const widest = (texts: string[]): number => texts.reduce((most, text) => Math.max(most, widthOf(text)), 0)

/**
 * The columns that fit a terminal. First headings take two lines and long text narrows, then the lesser columns go,
 * then text narrows further, and last the columns at the right go. A figure or a time is never cut.
 */
export function fitColumns(columns: TableColumn[], tableWidth: number): FittedColumn[] {
  const placed = columns.map((column) => {
    const texts = column.cells.map(({ pretty }) => pretty)
    const isRigid = column.cells.some(({ alignRight, exact }) => alignRight || /^\d{4}-.*T/.test(String(exact)))
    const headingWidth = widest(column.heading.split(' '))
    return { ...column, texts, isRigid, headingWidth, textWidth: widest(texts), width: 0 }
  })
  type Placed = (typeof placed)[number]
  const narrowed = ({ isRigid, textWidth, headingWidth }: Placed, limit: number): number =>
    Math.max(headingWidth, isRigid ? textWidth : Math.min(textWidth, limit))
  const spare = (widthOfColumn: (one: Placed) => number): number =>
    placed.reduce((left, one) => left - widthOfColumn(one) - CHROME, tableWidth - 1)
  const fitsAt = (limit: number): boolean => spare((one) => narrowed(one, limit)) >= 0

  const lesser = placed.filter(({ lesserRank }) => lesserRank !== undefined)
  for (const one of lesser.sort((first, second) => Number(first.lesserRank) - Number(second.lesserRank))) {
    if (!fitsAt(COMFORTABLE_WIDTH)) placed.splice(placed.indexOf(one), 1)
  }
  while (placed.length > 1 && !fitsAt(READABLE_WIDTH)) placed.pop()

  let limit = tableWidth
  while (limit > WIDTH_MIN && !fitsAt(limit)) limit--
  for (const one of placed) one.width = narrowed(one, limit)
  for (const one of placed) {
    const whole = Math.max(one.width, widthOf(one.heading))
    if (whole - one.width <= spare(({ width }) => width)) one.width = whole
  }
  return placed.map(({ texts, ...column }) => {
    const { width } = column
    const isName = (text: string): boolean => !text.includes(' ')
    const headWidth = column.textWidth > width ? bestHeadWidth(texts.filter(isName), width) : 0
    const linesOf = (text: string): string[] =>
      isName(text) ? [shortenMiddle(text, width, headWidth)] : wrapWords(text, width)
    return { ...column, linesOf }
  })
}
