import { bestHeadWidth } from '../../text/shorten.js'
import { cutMiddle, fit, lineWidth, plain, textWidth, type Line, type Span } from './line.js'

export interface Column<Row> {
  title: string
  /** Figures have a width and stand at the right. A column without one is as wide as its text, if there is room. */
  width?: number
  align?: 'left' | 'right'
  /** On a narrow screen the highest numbers go first. A column without one always stays. */
  dropOrder?: number
  /** A name is cut where the rows still differ, and other text at its end. */
  isName?: boolean
  /** A chart: it takes spare room, and is left out of a plain snapshot. */
  chart?: boolean
  cell(row: Row, width: number): Line | Span | string
  /** Numbers sort largest first, text from A to Z. */
  sortBy?(row: Row): number | string | null
}

export interface PlacedColumn<Row> {
  column: Column<Row>
  width: number
  /** For names that are too long: how much comes before the cut. */
  headWidth?: number
}

const GAP = 2
/** Text is cut to this before an optional column is dropped. */
const TEXT_WIDTH_COMFORTABLE = 26
/** Rather than cut text to less than this, or cut a figure at all, the last figures go. */
const TEXT_WIDTH_READABLE = 12
const TEXT_WIDTH_MIN = 4
const CHART_WIDTH_MAX = 30

export function cellOf<Row>(column: Column<Row>, row: Row, width: number): Line {
  const cell = column.cell(row, width)
  return Array.isArray(cell) ? cell : [cell]
}

export function alignmentOf<Row>({ align, width, chart }: Column<Row>): 'left' | 'right' {
  return align ?? (width === undefined || chart ? 'left' : 'right')
}

/** Chooses the columns that fit and their widths. Text is measured in every row, so that scrolling moves nothing. */
export function placeColumns<Row>(columns: Column<Row>[], rows: Row[], width: number): PlacedColumn<Row>[] {
  const placed = columns.map((column) => {
    const measure = (widest: number, row: Row): number => Math.max(widest, lineWidth(cellOf(column, row, 0)))
    // One more than the title, for the mark of the sort order.
    const wanted = Math.max(column.title.length + 1, column.width ?? rows.reduce(measure, 0))
    return { column, wanted, width: column.width === undefined ? Math.min(wanted, TEXT_WIDTH_COMFORTABLE) : wanted }
  })
  const spare = (): number => width - placed.reduce((sum, one) => sum + one.width + GAP, -GAP)

  while (spare() < 0 && placed.some(({ column }) => column.dropOrder)) {
    const orders = placed.map(({ column }) => column.dropOrder ?? 0)
    placed.splice(orders.lastIndexOf(Math.max(...orders)), 1)
  }
  const texts = placed.filter(({ column }) => column.width === undefined)
  const yielding = texts.reduce((sum, one) => sum + Math.max(0, one.width - TEXT_WIDTH_READABLE), 0)
  while (spare() + yielding < 0 && placed.length > texts.length + 1) {
    placed.splice(
      placed.findLastIndex((one) => !texts.includes(one)),
      1,
    )
  }
  const charts = placed.filter(({ column }) => column.chart)
  const adjust = (group: typeof placed, step: 1 | -1, may: (one: (typeof placed)[number]) => boolean): void => {
    for (let able = group.filter(may); able.length > 0 && spare() * step > 0; able = group.filter(may)) {
      // Shrink the widest, grow the narrowest.
      able.reduce((best, one) => ((best.width - one.width) * step > 0 ? one : best)).width += step
    }
  }
  adjust(texts, -1, (one) => one.width > TEXT_WIDTH_MIN)
  adjust(texts, 1, (one) => one.width < one.wanted)
  adjust(charts, 1, (one) => one.width < CHART_WIDTH_MAX)
  const last = placed[placed.length - 1]
  adjust(texts.includes(last) ? [last] : placed, 1, () => true)
  return placed.map(({ column, width: given, wanted }) => {
    const names = column.isName && wanted > given && rows.map((row) => plain(cellOf(column, row, 0)))
    return { column, width: given, headWidth: names ? bestHeadWidth(names, given) : undefined }
  })
}

function join<Row>(placed: PlacedColumn<Row>[], cell: (one: PlacedColumn<Row>) => Line): Line {
  return placed.flatMap((one, index) => [
    ' '.repeat(index === 0 ? 0 : GAP),
    ...fit(cell(one), one.width, alignmentOf(one.column)),
  ])
}

export function headingLine<Row>(placed: PlacedColumn<Row>[], sortedBy: string | undefined, mark: string): Line {
  return join(placed, ({ column }) => {
    const title = column.title.toUpperCase()
    if (column.title !== sortedBy) return [{ text: title, tone: 'muted', bold: true }]
    return [{ text: alignmentOf(column) === 'left' ? title + mark : mark + title, tone: 'accent', bold: true }]
  })
}

export function rowLine<Row>(placed: PlacedColumn<Row>[], row: Row): Line {
  return join(placed, ({ column, width, headWidth }) =>
    headWidth === undefined ? cellOf(column, row, width) : cutMiddle(cellOf(column, row, width), width, headWidth),
  )
}

/** Labels and values in two columns. */
export function factLines(facts: [string, Line | string][]): Line[] {
  const labelWidth = Math.max(0, ...facts.map(([label]) => textWidth(label))) + GAP
  return facts.map(([label, value]) => [
    ...fit([{ text: label, tone: 'muted' }], labelWidth),
    ...(typeof value === 'string' ? [value] : value),
  ])
}

/** A whole table without a selection, no wider than it needs to be. Nothing, if there are no rows. */
export function smallTable<Row>(columns: Column<Row>[], rows: Row[], width: number): Line[] {
  if (rows.length === 0) return []
  const placed = placeColumns(columns, rows, width)
  return [headingLine(placed, undefined, ''), ...rows.map((row) => rowLine(placed, row))]
}
