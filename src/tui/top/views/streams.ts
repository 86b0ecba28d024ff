import type { Inspector } from '../../../client/monitor/inspect.js'
import type { BucketRow, StreamRow } from '../../../client/monitor/jetstream-rows.js'
import type { StoredMessage } from '../../../client/jetstream/message.js'
import { plural } from '../../../text/format.js'
import { bucketActions } from '../browse/bucket-pages.js'
import { payloadLine } from '../browse/message-lines.js'
import { streamActions } from '../browse/stream-pages.js'
import { gauge } from '../chart.js'
import { percent, shortBytes, shortCount, shortSpan, timeOfDay } from '../../../text/figures.js'
import { faint, figure, muted, strong, toned, type Line } from '../line.js'
import { smallTable, type Column } from '../table.js'
import { toneOf, type Tone } from '../theme.js'
import {
  accountColumn,
  bytesColumn,
  countColumn,
  replicaFacts,
  replicasColumn,
  spanColumn,
  textColumn,
  trendChart,
  trendColumn,
} from './columns.js'
import { total, type Page, type Preview, type View } from './view.js'

type Limit = NonNullable<StreamRow['limit']>

/** A full stream that drops its oldest messages is working as meant; one that refuses new ones is not. */
function limitTone({ used, discard, kind }: Limit): Tone | undefined {
  return kind === 'age' ? 'muted' : toneOf(used, 0.8, discard === 'new' ? 0.95 : Infinity, 'good')
}

function limitWords({ limit }: StreamRow): Line {
  if (!limit) return [muted('none on messages, bytes or age')]
  const max = { messages: plural(limit.max, 'message'), bytes: shortBytes(limit.max), age: shortSpan(limit.max) }[
    limit.kind
  ]
  const then = limit.discard === 'new' ? 'refuses new ones' : 'drops the oldest'
  return [toned(limitTone(limit), percent(limit.used)), ` of ${max}, then it ${then}`]
}

const limitColumn: Column<StreamRow> = {
  title: 'limit',
  width: 17,
  align: 'left',
  sortBy: ({ limit }) => limit?.used ?? null,
  cell({ limit }, width) {
    if (!limit) return faint('–')
    const words = [
      toned(limitTone(limit), percent(limit.used).padStart(4)),
      muted(limit.kind === 'messages' ? ' msgs' : ` ${limit.kind}`),
    ]
    return width > 0 ? [...gauge(limit.used, width - 11, limitTone(limit)), ' ', ...words] : words
  },
}

const featureWords = ({ features }: StreamRow): string[] => features.map((name) => name.replace('_', ' '))
const isCutOff = ({ feeds }: StreamRow): boolean => feeds.some(({ problem }) => problem)
const lagOf = ({ feeds }: StreamRow): number | null => (feeds.length > 0 ? total(feeds, ({ lag }) => lag) : null)

/** How far a stream is behind those that it copies. */
function lagColumn(rows: StreamRow[]): Column<StreamRow> | false {
  const cell = (row: StreamRow) => (isCutOff(row) ? toned('bad', 'down') : figure(lagOf(row), shortCount, 'warn'))
  return rows.some(({ feeds }) => feeds.length > 0) && countColumn('lag', lagOf, { cell })
}

function feedFacts({ feeds }: StreamRow): Preview['facts'] {
  return feeds.map(({ kind, name, lag, problem }) => [
    kind === 'mirror' ? 'Mirror of' : 'Source',
    [
      `${name}, `,
      problem ? toned('bad', problem) : lag ? toned('warn', `${shortCount(lag)} behind`) : muted('current'),
    ],
  ])
}

function alarming(row: StreamRow): boolean {
  const { limit, replication } = row
  return isCutOff(row) || (limit !== null && limitTone(limit) === 'bad') || replication?.leader === null
}

async function openMessages(row: StreamRow, inspector: Inspector, bucket?: string): Promise<Page> {
  const messages = await inspector.latestMessages(row)
  const prefix = bucket === undefined ? '' : `$KV.${bucket}.`
  const columns: Column<StoredMessage>[] = [
    { title: prefix ? 'revision' : 'seq', align: 'right', cell: (message) => muted(String(message.seq)) },
    { title: 'time', width: 8, align: 'left', cell: (message) => muted(timeOfDay(message.time)) },
    textColumn(prefix ? 'key' : 'subject', (message) => message.subject.replace(prefix, ''), {
      tone: 'accent',
      isName: true,
    }),
    bytesColumn('size', (message) => message.data.length, { tone: 'muted', dropOrder: 1 }),
    { title: prefix ? 'value' : 'payload', cell: (message) => payloadLine(message, inspector.codec) },
  ]
  const heading = messages.length === 0 ? 'It is empty.' : prefix ? 'Latest changes' : 'Latest messages'
  return (width) => [[strong(heading)], ...smallTable(columns, messages, width)]
}

export const streamsView: View<StreamRow> = {
  title: 'Streams',
  empty: 'There are no streams. midge stream add makes one.',
  sortedBy: 'stream',
  rows: (snapshot) => snapshot.streams,
  key: (row) => `${row.account} ${row.name}`,
  text: (row) =>
    `${row.account} ${row.name} ${[...row.subjects, ...featureWords(row)].join(' ')} ${row.replication?.leader ?? ''}`,
  alarming,
  summary: (rows) => [
    [plural(rows.length, 'stream')],
    [muted(`${shortCount(total(rows, (row) => row.messages))} messages`)],
    [muted(shortBytes(total(rows, (row) => row.bytes)))],
  ],
  columns: (rows) => [
    textColumn('stream', (row) => row.name, { isName: true }),
    accountColumn(rows),
    textColumn('subjects', (row) => row.subjects.join(' '), { tone: 'muted', dropOrder: 7 }),
    textColumn('storage', (row) => row.storage, { tone: 'muted', dropOrder: 6 }),
    rows.some(({ features }) => features.length > 0) &&
      textColumn('features', (row) => featureWords(row).join(', '), { tone: 'muted', dropOrder: 5 }),
    countColumn('msgs', (row) => row.messages),
    bytesColumn('size', (row) => row.bytes),
    countColumn('in/s', (row) => row.msgs_per_sec, { tone: 'in' }),
    trendColumn(() => 'in', 3),
    lagColumn(rows),
    limitColumn,
    countColumn('cons', (row) => row.consumers, { dropOrder: 4 }),
    spanColumn('idle', (row) => row.idle_ns, { tone: 'muted', dropOrder: 5 }),
    replicasColumn(rows),
  ],
  preview: (row) => ({
    title: row.name,
    note: [muted([...featureWords(row), `${row.storage} storage`, `${row.retention} retention`].join(' · '))],
    facts: [
      ...feedFacts(row),
      ['Holds', `${plural(row.messages, 'message')}, ${shortBytes(row.bytes)}`],
      ['Limit', limitWords(row)],
      ...replicaFacts(row),
      ['Subjects', [row.subjects.join(' '), muted(` (${shortCount(row.subject_count)} in use)`)]],
      ['Sequences', `${row.first_seq.toLocaleString('en-US')} to ${row.last_seq.toLocaleString('en-US')}`],
      ['Consumers', shortCount(row.consumers)],
    ],
    chart: trendChart('messages a second', row.trend, 'in'),
  }),
  actions: (row) => streamActions(row.name),
  open: (row, inspector) => openMessages(row, inspector),
}

export const bucketsView: View<BucketRow> = {
  title: 'KV',
  empty: 'There are no key-value buckets. midge kv add makes one.',
  sortedBy: 'bucket',
  rows: (snapshot) => snapshot.buckets,
  key: streamsView.key,
  text: (row) => `${row.account} ${row.bucket} ${row.replication?.leader ?? ''}`,
  alarming,
  summary: (rows) => [[plural(rows.length, 'bucket')], [muted(shortBytes(total(rows, (row) => row.bytes)))]],
  columns: (rows) => [
    textColumn('bucket', (row) => row.bucket, { isName: true }),
    accountColumn(rows),
    countColumn('keys', (row) => row.subject_count),
    countColumn('values', (row) => row.messages),
    bytesColumn('size', (row) => row.bytes),
    countColumn('writes/s', (row) => row.msgs_per_sec, { tone: 'in' }),
    trendColumn(() => 'in', 2),
    lagColumn(rows),
    countColumn('history', (row) => row.history, { tone: 'muted', dropOrder: 5 }),
    spanColumn('ttl', (row) => row.ttl_ns || null, { tone: 'muted', dropOrder: 4 }),
    { ...limitColumn, dropOrder: 6 },
    spanColumn('idle', (row) => row.idle_ns, { tone: 'muted', dropOrder: 3 }),
    replicasColumn(rows),
  ],
  preview: (row) => ({
    title: row.bucket,
    note: [muted(`${row.storage} storage · keeps ${plural(row.history, 'revision')} of a key`)],
    facts: [
      ...feedFacts(row),
      ['Keys', [shortCount(row.subject_count), muted(', deleted ones included')]],
      ['Values', `${shortCount(row.messages)}, ${shortBytes(row.bytes)}`],
      ['Limit', limitWords(row)],
      ...replicaFacts(row),
      ['Revision', row.last_seq.toLocaleString('en-US')],
      ['Watchers', shortCount(row.consumers)],
    ],
    chart: trendChart('writes a second', row.trend, 'in'),
  }),
  actions: (row) => bucketActions(row.name),
  open: (row, inspector) => openMessages(row, inspector, row.bucket),
}
