import type { JetStreamApi } from '../../../client/jetstream/api.js'
import type { StoredMessage } from '../../../client/jetstream/message.js'
import { scanBackwards, scanStream } from '../../../client/jetstream/stream-scan.js'
import { getMessage, streamInfo } from '../../../client/jetstream/streams.js'
import { Failure } from '../../../failure.js'
import { commandLine } from '../../../text/command-line.js'
import { formatTime, plural } from '../../../text/format.js'
import { muted } from '../line.js'
import type { Column } from '../table.js'
import { bytesColumn, textColumn } from '../views/columns.js'
import { ListPage } from './list-page.js'
import { messageLines, type MessageRow, messageRow } from './message-lines.js'
import type { Action, Page, Stage } from './page.js'
import { TextPage } from './text-page.js'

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
    const { state } = await streamInfo(stage.api(), stream)
    const question = `Purge all ${plural(state.messages, 'message')} of ${stream}, and any that come meanwhile?`
    stage.propose({ question, command: commandLine('stream', 'purge', stream, { force: true }) })
  }
  return [
    {
      key: 'b',
      label: 'browse',
      run: (stage) => stage.open(messagesPage(stage.api(), stream, { isNewestFirst: true })),
    },
    { key: 'X', label: 'purge', run: purge },
  ]
}

export async function requireMessage(api: JetStreamApi, stream: string, seq: number): Promise<StoredMessage> {
  const message = await getMessage(api, stream, { seq })
  if (message) return message
  throw new Failure(`Message ${seq} is no longer in ${stream}.`, { code: 'message_not_found' })
}

export function messagePage(api: JetStreamApi, stream: string, seq: number, title: string, actions: Action[]): Page {
  const read = async () => {
    const message = await requireMessage(api, stream, seq)
    return (width: number) => messageLines(message, width)
  }
  return new TextPage(title, read, () => actions)
}

export function sequenceOf(text: string): number {
  if (/^\d{1,15}$/.test(text.trim())) return Number(text)
  throw new Failure(`"${text}" is not a sequence.`)
}

function messageActions(api: JetStreamApi, stream: string, row: MessageRow | undefined): Action[] {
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
      run: (stage) => stage.open(messagePage(api, stream, seq, `${stream} › ${seq}`, [remove])),
    },
    remove,
  ]
}

function messagesPage(
  api: JetStreamApi,
  stream: string,
  { isNewestFirst, from }: { isNewestFirst: boolean; from?: number },
): Page {
  const goTo = async (stage: Stage): Promise<void> => {
    const text = await stage.askText('Start at sequence')
    if (text) stage.replace(messagesPage(api, stream, { isNewestFirst, from: sequenceOf(text) }))
  }
  return new ListPage<MessageRow>({
    title: `${stream}, ${isNewestFirst ? 'newest' : 'oldest'} first${from === undefined ? '' : `, from ${from}`}`,
    empty: 'There are no messages here.',
    columns: COLUMNS,
    async *rows() {
      for await (const message of isNewestFirst ? scanBackwards(api, stream, from) : scanStream(api, stream, from ?? 1))
        yield messageRow(message)
    },
    actions: (row) => [
      ...messageActions(api, stream, row),
      {
        key: 'r',
        label: 'reverse',
        run: (stage) => stage.replace(messagesPage(api, stream, { isNewestFirst: !isNewestFirst })),
      },
      { key: ':', label: 'go to', run: goTo },
    ],
  })
}
