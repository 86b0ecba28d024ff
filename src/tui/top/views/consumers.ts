import type { Finding, Severity } from '../../../client/jetstream/finding.js'
import type { ConsumerRow } from '../../../client/monitor/jetstream-rows.js'
import { plural } from '../../../text/format.js'
import { shortCount, shortSpan } from '../../../text/figures.js'
import { consumerActions } from '../browse/consumer-actions.js'
import { faint, figure, muted, strong, toned, wrap, type Line, type Span } from '../line.js'
import { toneOf, type Tone } from '../theme.js'
import {
  accountColumn,
  countColumn,
  replicaFacts,
  replicasColumn,
  textColumn,
  trendChart,
  trendColumn,
} from './columns.js'
import type { View } from './view.js'

/** The marks differ as well as the colours, for those who see none. */
const STATE_LOOKS: Record<ConsumerRow['state'], { mark: string; tone: Tone }> = {
  stuck: { mark: '×', tone: 'bad' },
  falling_behind: { mark: '▲', tone: 'warn' },
  warning: { mark: '!', tone: 'warn' },
  catching_up: { mark: '▼', tone: 'in' },
  ok: { mark: '●', tone: 'good' },
}
const SEVERITY_TONES: Record<Severity, Tone> = { stuck: 'bad', warning: 'warn', unknown: 'muted', ok: 'good' }

const toneOfRow = (row: ConsumerRow): Tone => STATE_LOOKS[row.state].tone
const isTroubled = (row: ConsumerRow): boolean => row.state === 'stuck' || row.state === 'falling_behind'

function catchUp(row: ConsumerRow): Span {
  if (row.catch_up_ns !== null) return toned('in', shortSpan(Math.max(1e9, row.catch_up_ns)))
  return isTroubled(row) && row.backlog > 0 ? toned(toneOfRow(row), 'never') : faint('–')
}

function growth({ backlog_per_sec: slope }: ConsumerRow): string {
  return slope ? `${slope > 0 ? 'growing' : 'shrinking'} by ${shortCount(Math.abs(slope))} a second` : 'steady'
}

function note(row: ConsumerRow): Line {
  if (row.state === 'falling_behind')
    return [toned('warn', `Messages arrive faster than it takes them: ${growth(row)}.`)]
  if (row.state === 'catching_up') return [`At this pace it is caught up in ${catchUp(row).text}.`]
  return [toned(row.state === 'ok' ? 'muted' : toneOfRow(row), row.findings[0].message)]
}

function findingLines({ severity, title, message, fix }: Finding, width: number): Line[] {
  const indented = (lines: Line[]): Line[] => lines.map((line) => ['  ', ...line])
  return [
    [strong(`● ${title}`, SEVERITY_TONES[severity])],
    ...indented(wrap({ text: message }, width - 2)),
    ...indented(wrap(toned('accent', `$ ${fix}`), width - 2)),
    [],
  ]
}

export const consumersView: View<ConsumerRow> = {
  title: 'Consumers',
  empty: 'There are no consumers. midge con add makes one.',
  order: 'stuck first',
  rows: (snapshot) => snapshot.consumers,
  key: (row) => `${row.account} ${row.stream} ${row.name}`,
  text: (row) => `${row.account} ${row.stream} ${row.name} ${row.state} ${row.status} ${row.replication?.leader ?? ''}`,
  alarming: (row) => row.state === 'stuck',
  summary: (rows) => [
    [plural(rows.length, 'consumer')],
    ...(['stuck', 'falling_behind'] as const).flatMap((state): Line[] => {
      const { length } = rows.filter((row) => row.state === state)
      return length > 0 ? [[toned(STATE_LOOKS[state].tone, `${shortCount(length)} ${state.replace('_', ' ')}`)]] : []
    }),
  ],
  columns: (rows) => [
    {
      title: 'consumer',
      isName: true,
      cell: (row) => [toned(toneOfRow(row), `${STATE_LOOKS[row.state].mark} `), muted(`${row.stream} › `), row.name],
      sortBy: (row) => `${row.stream} ${row.name}`,
    },
    accountColumn(rows),
    {
      ...textColumn('status', (row) => row.status, { dropOrder: 4 }),
      cell: (row) => toned(row.state === 'ok' ? 'muted' : toneOfRow(row), row.status),
    },
    textColumn('mode', (row) => row.mode, { tone: 'muted', dropOrder: 7 }),
    countColumn('backlog', (row) => row.backlog, {
      cell: (row) => figure(row.backlog, shortCount, isTroubled(row) ? toneOfRow(row) : undefined),
    }),
    trendColumn(toneOfRow, 1),
    countColumn('out/s', (row) => row.delivered_per_sec, { tone: 'out', dropOrder: 3 }),
    countColumn('unacked', (row) => row.ack_pending, {
      cell: (row) => figure(row.ack_pending, shortCount, toneOf(row.ack_pending / row.max_ack_pending, 0.8, 1)),
    }),
    countColumn('redel', (row) => row.redelivered, { tone: 'warn', dropOrder: 2 }),
    countColumn('pulls', (row) => row.waiting, { tone: 'muted', dropOrder: 6 }),
    {
      title: 'eta',
      width: 6,
      cell: catchUp,
      sortBy: (row) => row.catch_up_ns ?? (isTroubled(row) ? Number.MAX_VALUE : null),
    },
    replicasColumn(rows),
  ],
  preview: (row) => ({
    title: `${row.stream} › ${row.name}`,
    note: note(row),
    facts: [
      ['Backlog', `${row.backlog.toLocaleString('en-US')}, ${growth(row)}`],
      [
        'Unacked',
        `${shortCount(row.ack_pending)}${row.max_ack_pending > 0 ? ` of ${shortCount(row.max_ack_pending)}` : ''}, ${shortCount(row.redelivered)} redelivered`,
      ],
      ...replicaFacts(row),
      ['Delivery', `${row.mode}, ${shortCount(row.delivered_per_sec)} a second`],
      ['Filter', row.filters.join(' ') || [muted('the whole stream')]],
    ],
    chart: trendChart('backlog', row.trend, toneOfRow(row)),
  }),
  actions: (row) =>
    consumerActions(
      row,
      row.findings.some(({ code }) => code === 'paused'),
    ),
  async open(row, inspector) {
    const findings = await inspector.explain(row)
    return (width) => findings.flatMap((finding) => findingLines(finding, width))
  },
}
