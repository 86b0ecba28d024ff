import type { Snapshot, ViewName } from '../../client/monitor/snapshot.js'
import { shortBytes, shortCount } from '../../text/figures.js'
import { identityParts, loadParts, sourceWords } from './headline.js'
import { joinWhileFits, lineWidth, plain, type Line } from './line.js'
import { Listing, type Arrangement } from './listing.js'
import { alignmentOf, cellOf, type Column } from './table.js'
import { VIEWS } from './views/index.js'

/** Every column but the charts, at whatever width that takes, without colour. */
export function plainTable<Row>(columns: (Column<Row> | false)[], rows: Row[]): string[] {
  const filled = columns
    .filter((column) => column !== false)
    .filter((column) => !column.chart)
    .map((column) => {
      const cells = [[column.title.toUpperCase()], ...rows.map((row) => cellOf(column, row, 0))]
      const width = cells.reduce((widest, cell) => Math.max(widest, lineWidth(cell)), 0)
      return cells.map((cell) => {
        const padding = ' '.repeat(width - lineWidth(cell))
        return alignmentOf(column) === 'left' ? plain(cell) + padding : padding + plain(cell)
      })
    })
  return filled[0].map((_, index) =>
    filled
      .map((cells) => cells[index])
      .join('  ')
      .trimEnd(),
  )
}

/** What `top --once` prints. */
export function plainSnapshot(snapshot: Snapshot, views: ViewName[], choice: Partial<Arrangement>): string {
  const { totals } = snapshot
  const parts = (lines: Line[]): string => plain(joinWhileFits(lines, ' · '))
  const traffic = (['in', 'out'] as const).map((direction) => [
    `${direction} ${shortCount(totals[`${direction}_msgs_per_sec`])} msg/s, ${shortBytes(totals[`${direction}_bytes_per_sec`])}/s`,
  ])
  const header = [
    parts([...identityParts(snapshot), [sourceWords(snapshot)], [snapshot.time]]),
    parts([...loadParts(snapshot), ...traffic]),
  ]
  const sections = views.map((name) => {
    const view = VIEWS[name]
    const { sortedBy = view.sortedBy, filter = '' } = choice
    const { rows, columns, summary } = new Listing(view, snapshot, { sortedBy, filter, reversed: false })
    const lack = snapshot.missing[name]
    return [
      `${view.title}: ${parts(summary)}`,
      ...(rows.length > 0 ? plainTable(columns, rows) : []),
      ...(lack ? [plain([lack])] : []),
    ]
  })
  return [header, ...sections].map((lines) => lines.join('\n')).join('\n\n')
}
