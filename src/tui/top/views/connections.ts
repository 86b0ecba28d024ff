import type { LiveConnection } from '../../../client/monitor/server-rows.js'
import type { SubscriptionDetail } from '../../../protocol/monitor.js'
import { plural } from '../../../text/format.js'
import { serverLabel, shortBytes, shortCount, shortLatency, shortSpan } from '../../../text/figures.js'
import { figure, muted, strong, toned } from '../line.js'
import { smallTable, type Column } from '../table.js'
import { toneOf } from '../theme.js'
import { accountColumn, bytesColumn, countColumn, spanColumn, textColumn, trafficColumns } from './columns.js'
import { total, varies, type View } from './view.js'

const MIB = 1024 * 1024

const subscriptionColumns: Column<SubscriptionDetail>[] = [
  countColumn('messages', (row) => row.msgs),
  textColumn('subject', (row) => row.subject),
  textColumn('queue', (row) => row.qgroup ?? '', { tone: 'muted' }),
]

const who = (row: LiveConnection): string => [row.user, row.account].filter(Boolean).join(' in ')
const traffic = (messages: number, bytes: number): string => `${plural(messages, 'message')}, ${shortBytes(bytes)}`

export const connectionsView: View<LiveConnection> = {
  title: 'Connections',
  shortTitle: 'Conns',
  empty: 'Nobody is connected.',
  sortedBy: 'in/s',
  rows: (snapshot) => snapshot.connections,
  key: (row) => `${row.server} ${row.cid}`,
  text: (row) => `${row.cid} ${row.name} ${row.address} ${row.user} ${row.account} ${row.client} ${row.server}`,
  alarming: (row) => row.pending_bytes >= 16 * MIB,
  summary: (rows) => [
    [plural(rows.length, 'connection')],
    [
      muted(
        plural(
          total(rows, (row) => row.subscriptions),
          'subscription',
        ),
      ),
    ],
  ],
  columns: (rows) => [
    { title: 'cid', align: 'right', cell: (row) => muted(String(row.cid)), sortBy: (row) => row.cid },
    {
      title: 'name',
      isName: true,
      cell: (row) => (row.is_self ? muted('(this top)') : row.name || muted(row.address)),
      sortBy: (row) => row.name,
    },
    varies(rows, (row) => row.server) && textColumn('server', (row) => row.server, { tone: 'muted', dropOrder: 1 }),
    accountColumn(rows),
    varies(rows, (row) => row.user) && textColumn('user', (row) => row.user, { tone: 'muted', dropOrder: 7 }),
    textColumn('address', (row) => row.address, { tone: 'muted', dropOrder: 5 }),
    countColumn('subs', (row) => row.subscriptions),
    bytesColumn('pending', (row) => row.pending_bytes, {
      cell: (row) => figure(row.pending_bytes, shortBytes, toneOf(row.pending_bytes, MIB, 16 * MIB)),
    }),
    ...trafficColumns<LiveConnection>(4),
    countColumn('rtt', (row) => row.rtt_ns, { dropOrder: 2, cell: (row) => figure(row.rtt_ns, shortLatency) }),
    spanColumn('idle', (row) => row.idle_ns, { tone: 'muted', dropOrder: 6 }),
    spanColumn('uptime', (row) => row.uptime_ns, { tone: 'muted', dropOrder: 3 }),
    textColumn('client', (row) => row.client, { tone: 'muted', dropOrder: 8 }),
  ],
  preview: (row) => ({
    title: `#${row.cid} ${row.name}`.trim(),
    note: [muted([row.address, row.client, who(row), row.tls && `TLS ${row.tls}`].filter(Boolean).join(' · '))],
    facts: [
      ['Published', [toned('in', traffic(row.in_msgs, row.in_bytes))]],
      ['Received', [toned('out', traffic(row.out_msgs, row.out_bytes))]],
      ['Subscriptions', `${shortCount(row.subscriptions)}, with ${shortBytes(row.pending_bytes)} waiting to be sent`],
      ['Connected', `for ${shortSpan(row.uptime_ns)}, last active ${shortSpan(row.idle_ns)} ago`],
      ['Round trip', shortLatency(row.rtt_ns)],
      ['Server', `${serverLabel(row.server)}, over ${row.kind}`],
    ],
  }),
  async open(row, inspector) {
    const subscriptions = (await inspector.subscriptions(row)).sort((one, other) => other.msgs - one.msgs)
    return (width) => [
      [strong(plural(subscriptions.length, 'subscription'))],
      ...smallTable(subscriptionColumns, subscriptions, width),
    ]
  },
}
