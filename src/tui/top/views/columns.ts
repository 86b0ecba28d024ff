// Columns and preview parts that several views share.
import type { Replication } from '../../../client/monitor/jetstream-rows.js'
import type { TrafficRates } from '../../../client/monitor/trends.js'
import { areaChart, sparkline } from '../chart.js'
import { shortBytes, shortCount, shortSpan } from '../../../text/figures.js'
import { faint, figure, joinWhileFits, muted, toned, type Line } from '../line.js'
import type { Column } from '../table.js'
import type { Tone } from '../theme.js'
import { varies, type Preview } from './view.js'

/** Beyond this many columns, each poll gets two. */
const WIDE_CHART = 48

type Extras<Row> = Partial<Column<Row>> & { tone?: Tone }
type Figure<Row> = (row: Row) => number | null

export function textColumn<Row>(title: string, textOf: (row: Row) => string, extras: Extras<Row> = {}): Column<Row> {
  return { title, cell: (row) => toned(extras.tone, textOf(row)), sortBy: textOf, ...extras }
}

function figureColumn(width: number, format: (value: number | null) => string) {
  return <Row>(title: string, valueOf: Figure<Row>, extras: Extras<Row> = {}): Column<Row> => ({
    title,
    width,
    cell: (row) => figure(valueOf(row), format, extras.tone),
    sortBy: valueOf,
    ...extras,
  })
}

export const countColumn = figureColumn(5, shortCount)
export const bytesColumn = figureColumn(8, shortBytes)
export const spanColumn = figureColumn(6, shortSpan)

export function trendColumn<Row extends { trend: number[] }>(
  toneOf: (row: Row) => Tone,
  dropOrder?: number,
): Column<Row> {
  return {
    title: 'trend',
    width: 8,
    chart: true,
    dropOrder,
    cell: (row, width) => sparkline(row.trend, width, toneOf(row)),
  }
}

export function trendChart(title: string, trend: number[], tone: Tone): Preview['chart'] {
  return {
    title,
    footnote: `peak ${shortCount(Math.max(0, ...trend))}`,
    draw: (width, height) =>
      areaChart(width > WIDE_CHART ? trend.flatMap((value) => [value, value]) : trend, width, height, tone),
  }
}

export function trafficColumns<Row extends TrafficRates>(bytesDropOrder: number): Column<Row>[] {
  return [
    countColumn('in/s', (row) => row.in_msgs_per_sec, { tone: 'in' }),
    countColumn('out/s', (row) => row.out_msgs_per_sec, { tone: 'out' }),
    bytesColumn('bytes in/s', (row) => row.in_bytes_per_sec, { tone: 'in', dropOrder: bytesDropOrder }),
    bytesColumn('bytes out/s', (row) => row.out_bytes_per_sec, { tone: 'out', dropOrder: bytesDropOrder }),
  ]
}

export function accountColumn<Row extends { account: string }>(rows: Row[]): Column<Row> | false {
  return (
    varies(rows, (row) => row.account) && textColumn('account', (row) => row.account, { tone: 'muted', dropOrder: 2 })
  )
}

type Follower = Replication['followers'][number]
const followerTone = ({ offline, current }: Follower): Tone => (offline ? 'bad' : current ? 'good' : 'warn')

/** The leader's name, after a dot for each copy: full while it is current. Absent outside a cluster. */
export function replicasColumn<Row extends { replication: Replication | null }>(rows: Row[]): Column<Row> | false {
  const cell = ({ replication }: Row): Line => {
    if (!replication) return [faint('–')]
    if (!replication.leader) return [toned('bad', 'no leader')]
    const dots = replication.followers.map((one) => toned(followerTone(one), one.current && !one.offline ? '●' : '○'))
    return [toned('good', '●'), ...dots, ` ${replication.leader}`]
  }
  const sortBy = (row: Row): string => row.replication?.leader ?? ''
  return rows.some((row) => row.replication) && { title: 'leader', dropOrder: 1, cell, sortBy }
}

export function replicaList({ leader, followers }: Replication): Line {
  const lead: Line = leader ? [leader, muted(' leads')] : [toned('bad', 'no leader')]
  const others = followers.map((one): Line => {
    const state = one.offline
      ? 'offline'
      : one.lag > 0
        ? `${shortCount(one.lag)} behind`
        : one.current
          ? ''
          : 'not current'
    return state ? [one.name, toned(followerTone(one), ` ${state}`)] : [one.name]
  })
  return joinWhileFits([lead, ...others], muted(', '))
}

export function replicaFacts({ replication }: { replication: Replication | null }): Preview['facts'] {
  return replication ? [['Replicas', replicaList(replication)]] : []
}
