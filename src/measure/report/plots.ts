import type { HistogramBar } from '../histogram.js'
import type { Series } from './summary.js'
import { formatAmount, formatNs } from '../units.js'

const EIGHTHS = ['', '▏', '▎', '▍', '▌', '▋', '▊', '▉']
const BAR_WIDTH_MAX = 40
const GAP = '  '

/** Rows as lines, with the first column to the left and the others to the right. */
export function alignColumns(rows: string[][]): string[] {
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => row[column].length)))
  const pad = (cell: string, column: number): string =>
    column ? cell.padStart(widths[column]) : cell.padEnd(widths[0])
  return rows.map((row) => row.map(pad).join(GAP).trimEnd())
}

/** The histograms of several series side by side, over the same ranges. A range that holds anything shows a bar. */
export function histogramLines(series: Pick<Series, 'name' | 'histogram'>[], columns: number): string[] {
  const bounds = [...new Set(series.flatMap(({ histogram }) => histogram.map((bar) => bar.to_ns)))].sort(
    (a, b) => a - b,
  )
  if (bounds.length === 0) return []
  const labels = bounds.map((bound) => `< ${formatNs(bound)}`)
  const labelWidth = Math.max(...labels.map((label) => label.length))
  const cellWidth = Math.floor((columns - 1 - labelWidth) / series.length) - GAP.length
  const cells = series.map(({ histogram }) => barCells(histogram, bounds, cellWidth))
  const line = (label: string, row: string[]): string =>
    [label.padStart(labelWidth), ...row.map((cell) => cell.padEnd(cellWidth))].join(GAP).trimEnd()
  const heading =
    series.length > 1
      ? [
          line(
            '',
            series.map(({ name }) => name.slice(0, cellWidth)),
          ),
        ]
      : []
  return [
    ...heading,
    ...labels.map((label, row) =>
      line(
        label,
        cells.map((column) => column[row]),
      ),
    ),
  ]
}

function barCells(histogram: HistogramBar[], bounds: number[], width: number): string[] {
  const counts = bounds.map((bound) => histogram.find((bar) => bar.to_ns === bound)?.count ?? 0)
  const most = Math.max(...counts)
  const barWidth = Math.max(Math.min(width - formatAmount(most).length - 1, BAR_WIDTH_MAX), 1)
  return counts.map((count) => {
    const eighths = Math.ceil((count / most) * barWidth * 8)
    return count === 0 ? '' : `${'█'.repeat(eighths >> 3)}${EIGHTHS[eighths & 7]} ${formatAmount(count)}`
  })
}
