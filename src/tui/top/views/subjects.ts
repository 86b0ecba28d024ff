import type { SubjectRow } from '../../../client/monitor/subject-tap.js'
import { plural } from '../../../text/format.js'
import { gauge } from '../chart.js'
import { percent, shortBytes, shortCount } from '../../../text/figures.js'
import { muted } from '../line.js'
import { bytesColumn, countColumn, textColumn, trendChart, trendColumn } from './columns.js'
import type { View } from './view.js'

export const subjectsView: View<SubjectRow> = {
  title: 'Subjects',
  empty: 'Listening. Nothing has been published yet.',
  sortedBy: 'msgs/s',
  rows: (snapshot) => snapshot.subjects,
  key: (row) => row.subject,
  text: (row) => row.subject,
  summary: (rows) => [[plural(rows.length, 'subject')]],
  columns: () => [
    textColumn('subject', (row) => row.subject, { isName: true }),
    countColumn('msgs/s', (row) => row.msgs_per_sec, { tone: 'in' }),
    {
      title: 'share',
      width: 13,
      align: 'left',
      dropOrder: 2,
      cell: (row, width) => [...gauge(row.share, Math.max(0, width - 5), 'in'), muted(percent(row.share).padStart(5))],
    },
    trendColumn(() => 'in', 1),
    bytesColumn('bytes/s', (row) => row.bytes_per_sec),
    bytesColumn('mean size', (row) => row.mean_size, { tone: 'muted', dropOrder: 3 }),
  ],
  preview: (row) => ({
    title: row.subject,
    note: [muted(`${percent(row.share)} of the messages heard`)],
    facts: [
      ['Messages', `${shortCount(row.msgs_per_sec)} a second`],
      ['Bytes', `${shortBytes(row.bytes_per_sec)} a second`],
      ['Mean size', shortBytes(row.mean_size)],
    ],
    chart: trendChart('messages a second', row.trend, 'in'),
  }),
}
