export interface Size {
  columns: number
  rows: number
}

export const SIZE_MIN: Size = { columns: 40, rows: 12 }
/** A panel's border and one blank column, at each side. */
export const PANEL_MARGIN = 4
/** Two borders and the headings. */
export const TABLE_CHROME = 3
const GLANCE_ROWS_MIN = 3
const PREVIEW_ROWS_MIN = 6
const PREVIEW_ROWS_TALL = 11
const PREVIEW_ROWS_MAX = 15

/** How many lines each part gets. A panel's figure includes its borders. */
export interface Layout {
  chartRows: number
  /** Whether there is room for blank lines between the header's parts. */
  airy: boolean
  /** All that is left between the tabs and the keys. */
  bodyRows: number
  tablePanelRows: number
  /** How many of the table's rows are visible. */
  listRows: number
  /** Zero when there is room only for the preview's note, which then goes under the table. */
  previewRows: number
  /** The other views that fill what is still left of a tall screen; zero for one that does not fit. */
  glanceRows: number[]
}

/** `glanceCounts` has the number of rows in each other view that could be shown too, the most useful first. */
export function layOut({ rows }: Size, rowCount: number, noticeRows: number, glanceCounts: number[]): Layout {
  const chartRows = rows >= 44 ? 4 : rows >= 32 ? 3 : rows >= 24 ? 2 : rows >= 18 ? 1 : 0
  const airy = rows >= 40
  // Title, figures, tabs and keys take a line each.
  const bodyRows = rows - (airy ? 6 : 4) - (chartRows > 0 ? chartRows + 2 : 0)
  const tableChrome = TABLE_CHROME + noticeRows

  let unusedRows = bodyRows - tableChrome - rowCount
  const glanceRows = glanceCounts.map((count) => {
    const height = Math.min(unusedRows - PREVIEW_ROWS_TALL, TABLE_CHROME + count)
    if (rowCount === 0 || count === 0 || height < TABLE_CHROME + Math.min(count, GLANCE_ROWS_MIN)) return 0
    unusedRows -= height
    return height
  })
  const wanted = Math.max(Math.min(unusedRows, PREVIEW_ROWS_MAX), rows >= 36 ? PREVIEW_ROWS_TALL : 0)
  const previewRows = rowCount > 0 && wanted >= PREVIEW_ROWS_MIN ? wanted : 0
  const tablePanelRows = glanceRows.reduce((left, height) => left - height, bodyRows - previewRows)
  const listRows = Math.max(1, tablePanelRows - tableChrome - (previewRows === 0 ? 1 : 0))
  return { chartRows, airy, bodyRows, tablePanelRows, listRows, previewRows, glanceRows }
}

/** `low` wins when the range is empty. */
export function clamp(value: number, low: number, high: number): number {
  return Math.max(low, Math.min(high, value))
}
