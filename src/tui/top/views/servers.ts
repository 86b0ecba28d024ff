import type { ServerRow } from '../../../client/monitor/server-rows.js'
import type { LiveServer } from '../../../client/monitor/snapshot.js'
import { plural } from '../../../text/format.js'
import { percent, shortBytes, shortSpan } from '../../../text/figures.js'
import { figure, muted, toned } from '../line.js'
import { bytesColumn, countColumn, spanColumn, textColumn, trafficColumns, trendChart, trendColumn } from './columns.js'
import { varies, type View } from './view.js'

export function productOf({ midge_version: midge, version }: ServerRow): string {
  return midge === null ? `nats-server ${version}` : `midge ${midge}`
}

export function cpuWords(cpuPercent: number | null): string {
  return cpuPercent === null ? '–' : percent(cpuPercent / 100)
}

function jetStreamWords({ jetstream }: ServerRow): string {
  if (!jetstream) return '–'
  const held = `${shortBytes(jetstream.storage_bytes)} on disk, ${shortBytes(jetstream.memory_bytes)} in memory`
  return jetstream.leader ? `leads; ${held}` : held
}

export const serversView: View<LiveServer> = {
  title: 'Servers',
  empty: 'No server answers.',
  sortedBy: 'server',
  rows: (snapshot) => snapshot.servers,
  key: (row) => row.name,
  text: (row) => `${row.name} ${row.cluster ?? ''} ${row.host} ${row.version}`,
  alarming: (row) => !row.online,
  summary(rows) {
    const { length: silent } = rows.filter((row) => !row.online)
    const leader = rows.find((row) => row.jetstream?.leader)
    return [
      [plural(rows.length, 'server')],
      ...(silent > 0 ? [[toned('bad', `${silent} not answering`)]] : []),
      ...(leader ? [[toned('warn', '★'), muted(' leads JetStream')]] : []),
    ]
  },
  columns: (rows) => [
    textColumn('server', (row) => row.name, {
      cell: (row) => [
        row.online ? toned('good', '● ') : toned('bad', '× '),
        row.name,
        toned('warn', row.jetstream?.leader ? ' ★' : ''),
      ],
    }),
    varies(rows, (row) => row.cluster ?? '') &&
      textColumn('cluster', (row) => row.cluster ?? '', { tone: 'muted', dropOrder: 2 }),
    textColumn('version', (row) => row.midge_version ?? row.version, { tone: 'muted', dropOrder: 6 }),
    countColumn('cpu', (row) => row.cpu_percent, { cell: (row) => figure(row.cpu_percent, cpuWords) }),
    bytesColumn('memory', (row) => row.memory_bytes),
    countColumn('conns', (row) => row.connections),
    countColumn('subs', (row) => row.subscriptions, { dropOrder: 4 }),
    countColumn('slow', (row) => row.slow_consumers, { tone: 'bad', dropOrder: 1 }),
    ...trafficColumns<LiveServer>(7),
    trendColumn(() => 'in', 5),
    spanColumn('uptime', (row) => row.uptime_ns, { tone: 'muted', dropOrder: 3 }),
  ],
  preview: (row) => ({
    title: row.name,
    note: row.online
      ? [muted([productOf(row), row.host, row.cluster && `cluster ${row.cluster}`].filter(Boolean).join(' · '))]
      : [toned('bad', 'It has stopped answering.')],
    facts: [
      ['Uptime', shortSpan(row.uptime_ns)],
      ['CPU', row.cores === null ? '–' : `${cpuWords(row.cpu_percent)}, ${plural(row.cores, 'core')}`],
      ['JetStream', jetStreamWords(row)],
      ['Peers', String(row.peers ?? '–')],
      ['ID', row.id],
    ],
    chart: trendChart('messages in a second', row.trend, 'in'),
  }),
}
