import { type Cell, prettyCell } from '../../text/cells.js'
import { escapeLine } from '../../text/escape.js'
import type { Output } from './output.js'

export interface InfoSection {
  title?: string
  /** A row whose value is undefined is left out, and so is a section with no rows. An array takes a line for each item. */
  rows: [label: string, value: Cell | Cell[]][]
}

/** Labelled values in sections, with every colon in one column. */
export function renderInfo(out: Output, sections: InfoSection[], title?: string): string {
  const filled = sections
    .map((section) => ({ ...section, rows: section.rows.filter(([, value]) => value !== undefined) }))
    .filter(({ rows }) => rows.length > 0)
  const width = 2 + Math.max(...filled.flatMap(({ rows }) => rows.map(([label]) => escapeLine(label).length)))
  const heading = (text?: string): string[] => (text ? [out.style.bold(escapeLine(text))] : [])

  const blocks = filled.flatMap((section) => {
    const lines = section.rows.map(([label, value]) => {
      const values = (Array.isArray(value) ? value : [value]).map((item) => prettyCell(item, out.style))
      return `${escapeLine(label).padStart(width)}: ${values.join(`\n${' '.repeat(width + 2)}`)}`.trimEnd()
    })
    return [...heading(section.title && `${section.title}:`), lines.join('\n')]
  })
  return [...heading(title), ...blocks].join('\n\n')
}
