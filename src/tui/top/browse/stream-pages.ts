import type { StoredMessage } from '../../../client/jetstream/message.js'
import { searchStream } from '../../../client/jetstream/search.js'
import { compileSelector } from '../../../client/selector.js'
import { scanBackwards, scanStream } from '../../../client/jetstream/stream-scan.js'
import { getMessage, streamInfo } from '../../../client/jetstream/streams.js'
import { Failure } from '../../../failure.js'
import { commandLine, flagText } from '../../../text/command-line.js'
import { formatCount, formatTime, plural } from '../../../text/format.js'
import { muted } from '../line.js'
import type { Column } from '../table.js'
import { bytesColumn, textColumn } from '../views/columns.js'
import { ListPage } from './list-page.js'
import { messageLines, type MessageRow, messageRow } from './message-lines.js'
import type { Action, Page, Source, Stage } from './page.js'
import { TextPage } from './text-page.js'
import { isValidSubject } from '../../../protocol/subject.js'

export const timeColumn: Column<{ time: string }> = {
  title: 'time',
  width: 14,
  align: 'left',
  dropOrder: 1,
  cell: ({ time }) => muted(formatTime(time).slice(5)),
}

const COLUMNS: Column<MessageRow>[] = [
  { title: 'seq', align: 'right', cell: ({ seq }) => muted(String(seq)) },
  timeColumn,
  textColumn('subject', ({ subject }) => subject, { tone: 'accent', isName: true }),
  bytesColumn('size', ({ size }) => size, { tone: 'muted', dropOrder: 2 }),
  { title: 'payload', cell: ({ payload }) => payload },
]

export function streamActions(stream: string): Action[] {
  const purge = async (stage: Stage): Promise<void> => {
    const { state } = await streamInfo(stage.source().api, stream)
    const question = `Purge all ${plural(state.messages, 'message')} of ${stream}, and any that come meanwhile?`
    stage.propose({ question, command: commandLine('stream', 'purge', stream, { force: true }) })
  }
  return [
    {
      key: 'b',
      label: 'browse',
      run: (stage) => stage.open(messagesPage(stage.source(), stream, { isNewestFirst: true })),
    },
    { key: 'X', label: 'purge', run: purge },
  ]
}

async function requireMessage(source: Source, stream: string, seq: number): Promise<StoredMessage> {
  const message = await getMessage(source.api, stream, { seq })
  if (message) return message
  throw new Failure(`Message ${seq} is no longer in ${stream}.`, { code: 'message_not_found' })
}

export function messagePage(source: Source, stream: string, seq: number, title: string, actions: Action[]): Page {
  const read = async () => {
    const message = await requireMessage(source, stream, seq)
    return (width: number) => messageLines(message, width, source.codec)
  }
  return new TextPage(title, read, () => actions)
}

export function sequenceOf(text: string): number {
  if (/^\d{1,15}$/.test(text.trim())) return Number(text)
  throw new Failure(`"${text}" is not a sequence.`)
}

function messageActions(source: Source, stream: string, row: MessageRow | undefined): Action[] {
  if (!row) return []
  const { seq, subject } = row
  const proposal = {
    question: `Remove message ${seq}, on ${subject}?`,
    command: commandLine('stream', 'rmm', stream, seq, { force: true }),
  }
  const remove: Action = { key: 'D', label: 'delete', run: (stage) => stage.propose(proposal) }
  return [
    {
      key: 'return',
      label: 'open',
      run: (stage) => stage.open(messagePage(source, stream, seq, `${stream} › ${seq}`, [remove])),
    },
    remove,
  ]
}

function messagesPage(
  source: Source,
  stream: string,
  { isNewestFirst, from }: { isNewestFirst: boolean; from?: number },
): Page {
  const goTo = async (stage: Stage): Promise<void> => {
    const text = await stage.askText('Start at sequence')
    if (text) stage.replace(messagesPage(source, stream, { isNewestFirst, from: sequenceOf(text) }))
  }
  return new ListPage<MessageRow>({
    title: `${stream}, ${isNewestFirst ? 'newest' : 'oldest'} first${from === undefined ? '' : `, from ${from}`}`,
    empty: 'There are no messages here.',
    columns: COLUMNS,
    async *rows() {
      for await (const message of isNewestFirst
        ? scanBackwards(source.api, stream, from)
        : scanStream(source.api, stream, from ?? 1))
        yield messageRow(message, source.codec)
    },
    actions: (row) => [
      ...messageActions(source, stream, row),
      ...searchActions(stream, 'open'),
      {
        key: 'r',
        label: 'reverse',
        run: (stage) => stage.replace(messagesPage(source, stream, { isNewestFirst: !isNewestFirst })),
      },
      { key: ':', label: 'go to', run: goTo },
    ],
  })
}

/** The flags of `stream search`. */
interface Query {
  grep?: string
  where?: string
  subject?: string
}

const QUESTIONS = [
  { key: '/', label: 'search', flag: 'grep', ask: 'Bodies that match' },
  { key: 'w', label: 'where', flag: 'where', ask: 'Where (JMESPath)' },
  { key: 's', label: 'subject', flag: 'subject', ask: 'On the subject' },
] as const

/** Each sets one part of the query, and keeps the others. */
function searchActions(stream: string, how: 'open' | 'replace', query: Query = {}): Action[] {
  return QUESTIONS.map(({ key, label, flag, ask }) => ({
    key,
    label,
    async run(stage) {
      const text = await stage.askText(ask, query[flag])
      if (text !== undefined) stage[how](searchPage(stage.source(), stream, { ...query, [flag]: text || undefined }))
    },
  }))
}

function searchPage(source: Source, stream: string, query: Query): Page {
  const { api, codec } = source
  const { grep, where, subject } = query
  return new ListPage<MessageRow>({
    title: `stream search ${stream} ${flagText({ ...query })}`,
    empty: 'No message matches.',
    columns: COLUMNS,
    async *rows(signal, report) {
      if (subject && !isValidSubject(subject)) throw new Failure(`"${subject}" is not a subject.`)
      const matches = searchStream(api, await streamInfo(api, stream), {
        select: await compileSelector({ grep, where: where ? [where] : [], codec }),
        filters: subject ? [subject] : [],
        signal,
        onProgress: ({ scanned, total }) => report(`Searched ${formatCount(scanned)} of ${plural(total, 'message')}`),
      })
      for await (const message of matches) yield messageRow(message, codec)
    },
    actions: (row) => [...messageActions(source, stream, row), ...searchActions(stream, 'replace', query)],
  })
}
