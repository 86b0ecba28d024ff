import type { Summary } from './summary.js'

/** RFC 4180, with a heading. A figure that was not measured is an empty cell. */
export function renderCsv({ rows }: Summary): string {
  const columns = Object.keys(rows[0] ?? {})
  const lines = [columns, ...rows.map((row) => columns.map((column) => row[column]))]
  return lines.map((cells) => `${cells.map(cell).join(',')}\n`).join('')
}

function cell(value: Summary['rows'][number][string]): string {
  if (typeof value !== 'string') return String(value ?? '')
  // A spreadsheet would run text that begins like a formula.
  const text = /^[=+\-@\t\r]/.test(value) ? `'${value}` : value
  return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text
}
