import type { TimerRow } from '../../../client/monitor/snapshot.js'
import { plural } from '../../../text/format.js'
import { histogram } from '../chart.js'
import { percent, shortLatency } from '../../../text/figures.js'
import { figure, muted } from '../line.js'
import type { Column } from '../table.js'
import { toneOf } from '../theme.js'
import { countColumn, textColumn } from './columns.js'
import type { View } from './view.js'

const MEANINGS: Record<TimerRow['name'], string> = {
  timer_lag: "How late the broker's timers fire",
  event_loop_delay: 'The longest stall of each second',
  sync_latency: 'How long the disk takes to sync',
  round_trip: 'A ping from here, at each poll',
}

const nameOf = (row: TimerRow): string => row.name.replaceAll('_', ' ')

const quantileColumns = (['p50', 'p90', 'p99', 'max'] as const).map((title): Column<TimerRow> => {
  const valueOf = (row: TimerRow): number | null => (row.samples > 0 ? row[`${title}_ns`] : null)
  const cell: Column<TimerRow>['cell'] = (row) =>
    figure(valueOf(row), shortLatency, toneOf(valueOf(row) ?? 0, 5e6, 25e6))
  return { title, width: 6, cell, sortBy: valueOf }
})

export const timersView: View<TimerRow> = {
  title: 'Timers',
  empty: 'Nothing is being timed.',
  rows: (snapshot) => snapshot.timers,
  key: (row) => row.name,
  text: nameOf,
  summary: (_rows, { totals }) =>
    totals.pending_timers === null
      ? [['as seen from here']]
      : [
          [`${plural(totals.pending_timers, 'timer')} pending`],
          [muted(`event loop ${percent(totals.event_loop_utilization ?? 0)} busy`)],
        ],
  columns: () => [
    textColumn('measure', nameOf),
    ...quantileColumns,
    countColumn('samples', (row) => row.samples, { tone: 'muted' }),
    textColumn('meaning', (row) => MEANINGS[row.name], { tone: 'muted', dropOrder: 1, sortBy: undefined }),
  ],
  preview: (row) => ({
    title: nameOf(row),
    note: [muted(MEANINGS[row.name])],
    facts: [],
    chart: {
      title: MEANINGS[row.name],
      footnote: `latest ${plural(row.samples, 'sample')}`,
      draw: (width, height) => histogram(row, width, height),
    },
  }),
}
