import { inGroups } from '../../../client/in-groups.js'
import {
  type DeadLetter,
  findKeeper,
  listDeadLetters,
  originalOf,
  reasonText,
} from '../../../client/jetstream/dead/letters.js'
import { planRetry, retryRisks } from '../../../client/jetstream/dead/retry-plan.js'
import { streamInfo } from '../../../client/jetstream/streams.js'
import { commandLine } from '../../../text/command-line.js'
import { plural } from '../../../text/format.js'
import { type Line, muted, toned } from '../line.js'
import type { Column } from '../table.js'
import { textColumn } from '../views/columns.js'
import { ListPage } from './list-page.js'
import { payloadLine } from './message-lines.js'
import type { Action, Page, Source, Stage } from './page.js'
import { messagePage, timeColumn } from './stream-pages.js'

/** Without a subject, the original is gone. */
type LetterRow = DeadLetter & { subject: string | undefined; payload: Line }

interface Owner {
  stream: string
  consumer: string
}

const COLUMNS: Column<LetterRow>[] = [
  { title: 'seq', align: 'right', cell: ({ seq }) => muted(String(seq)) },
  timeColumn,
  textColumn('reason', reasonText, { tone: 'warn' }),
  textColumn('subject', ({ subject }) => subject ?? '', { tone: 'accent', isName: true }),
  { title: 'payload', cell: ({ payload }) => payload },
]

/** Opens a consumer's dead letters, or offers to keep them from now on. */
export async function showDeadLetters(stage: Stage, owner: Owner): Promise<void> {
  const source = stage.source()
  if (await findKeeper(source.api, owner.stream)) return stage.open(deadPage(source, owner))
  const question = `The dead letters of ${owner.stream} are not kept. Keep them from now on?`
  stage.propose({ question, command: commandLine('dead', 'enable', owner.stream) })
}

function deadPage(source: Source, owner: Owner): Page {
  const { api, codec } = source
  const { stream, consumer } = owner
  return new ListPage<LetterRow>({
    title: `Dead letters of ${stream} › ${consumer}, newest first`,
    empty: 'It has given up no message.',
    columns: COLUMNS,
    async *rows(signal) {
      const origin = await streamInfo(api, stream)
      const rowOf = async (letter: DeadLetter): Promise<LetterRow> => {
        const message = await originalOf(api, origin, letter)
        const payload = message ? payloadLine(message, codec) : [toned('warn', 'the original is gone')]
        return { ...letter, subject: message?.subject, payload }
      }
      const letters = await listDeadLetters(api, stream, { consumer, signal })
      for (const some of inGroups(letters.reverse())) yield* await Promise.all(some.map(rowOf))
    },
    actions: (row) => (row ? letterActions(source, owner, row) : []),
  })
}

function letterActions(source: Source, owner: Owner, { seq, subject }: LetterRow): Action[] {
  const { stream, consumer } = owner
  const dropping = {
    question: `Forget the dead letter of message ${seq}? The message stays.`,
    command: commandLine('dead', 'drop', stream, seq, { consumer, force: true }),
  }
  const own: Action[] = [
    { key: 'R', label: 'retry', run: (stage) => proposeRetry(stage, owner, seq) },
    { key: 'D', label: 'drop', run: (stage) => stage.propose(dropping) },
  ]
  const open: Action = {
    key: 'return',
    label: 'open',
    run: (stage) => stage.open(messagePage(source, stream, seq, `${stream} › ${seq}`, own)),
  }
  return [
    ...(subject === undefined ? [] : [open]),
    ...own,
    { key: 'A', label: 'retry all', run: (stage) => proposeRetry(stage, owner) },
  ]
}

/** The command is forced only past the risks that the question has named. */
async function proposeRetry(stage: Stage, { stream, consumer }: Owner, seq?: number): Promise<void> {
  const { api } = stage.source()
  const [origin, all] = await Promise.all([streamInfo(api, stream), listDeadLetters(api, stream)])
  const chosen = all.filter((letter) => letter.consumer === consumer && (seq ?? letter.seq) === letter.seq)
  const plan = await planRetry(api, origin, chosen, all)
  const risks = retryRisks(origin, plan)
  const what = seq === undefined ? plural(plan.retries.length, 'message') : `message ${seq}`
  stage.propose({
    question: [...risks, `Publish ${what} again?`].join('. '),
    command: commandLine('dead', 'retry', stream, ...(seq === undefined ? [] : [seq]), {
      consumer,
      all: seq === undefined,
      force: risks.length > 0,
    }),
  })
}
