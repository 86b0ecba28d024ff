import { isUtf8 } from 'node:buffer'

import { type KeyEntry, KeyValue } from '../../../client/jetstream/key-value.js'
import { streamInfo } from '../../../client/jetstream/streams.js'
import { Failure } from '../../../failure.js'
import { commandLine } from '../../../text/command-line.js'
import { type Line, muted, toned } from '../line.js'
import type { Column } from '../table.js'
import { textColumn } from '../views/columns.js'
import { ListPage } from './list-page.js'
import { payloadLine } from './message-lines.js'
import type { Action, Page, Source, Stage } from './page.js'
import { messagePage, timeColumn } from './stream-pages.js'

/** A longer value goes to the command through stdin. */
const ARGUMENT_LENGTH_MAX = 200
const VALUES_AT_ONCE = 16

interface EntryRow {
  key: string
  revision: number
  time: string
  isValue: boolean
  value: Line
}

const entryRow =
  ({ codec }: Source) =>
  ({ key, revision, created, operation, value }: KeyEntry): EntryRow => ({
    key,
    revision,
    time: created,
    isValue: operation === 'PUT',
    value:
      operation === 'PUT' ? payloadLine({ data: value, headers: [] }, codec) : [toned('warn', operation.toLowerCase())],
  })

const ENTRY_COLUMNS: Column<EntryRow>[] = [
  { title: 'revision', align: 'right', cell: ({ revision }) => muted(String(revision)) },
  timeColumn,
  { title: 'value', cell: ({ value }) => value },
]

export function bucketActions(stream: string): Action[] {
  const browse = async (stage: Stage): Promise<void> => {
    const source = stage.source()
    stage.open(keysPage(source, new KeyValue(source.api, await streamInfo(source.api, stream)), ''))
  }
  return [{ key: 'b', label: 'browse', run: browse }]
}

function keysPage(source: Source, store: KeyValue, filter: string): Page {
  const search = async (stage: Stage): Promise<void> => {
    const text = await stage.askText('Keys that hold', filter)
    if (text !== undefined) stage.replace(keysPage(source, store, text))
  }
  return new ListPage<EntryRow>({
    title: `Keys of ${store.bucket}${filter && ` that hold "${filter}"`}`,
    empty: 'There are no such keys.',
    columns: [textColumn('key', ({ key }) => key, { tone: 'accent', isName: true }), ...ENTRY_COLUMNS],
    async *rows() {
      const keys = (await store.latest()).filter(({ key }) => key.toLowerCase().includes(filter.toLowerCase()))
      for (let at = 0; at < keys.length; at += VALUES_AT_ONCE) {
        const entries = await Promise.all(keys.slice(at, at + VALUES_AT_ONCE).map(({ key }) => store.entry(key)))
        yield* entries.filter((entry) => entry !== undefined).map(entryRow(source))
      }
    },
    actions: (row) => [
      ...(row
        ? [
            { key: 'return', label: 'history', run: (stage: Stage) => stage.open(historyPage(source, store, row.key)) },
            ...keyActions(store, row.key),
          ]
        : []),
      { key: '/', label: 'search', run: search },
    ],
  })
}

function historyPage(source: Source, store: KeyValue, key: string): Page {
  const { bucket, stream } = store
  const revisionActions = ({ revision, isValue }: EntryRow): Action[] => {
    const command = commandLine('kv', 'revert', bucket, key, revision, { force: true })
    const revert: Action = {
      key: 'R',
      label: 'revert',
      run: (stage) => stage.propose({ question: `Put the value of revision ${revision} back?`, command }),
    }
    const own = isValue ? [revert] : []
    const title = `${bucket} › ${key}, revision ${revision}`
    return [
      {
        key: 'return',
        label: 'open',
        run: (stage) => stage.open(messagePage(source, stream.config.name, revision, title, own)),
      },
      ...own,
    ]
  }
  return new ListPage<EntryRow>({
    title: `History of ${bucket} › ${key}`,
    empty: 'The key is gone.',
    columns: ENTRY_COLUMNS,
    async *rows() {
      yield* (await store.history(key)).map(entryRow(source)).reverse()
    },
    actions: (row) => [...(row ? revisionActions(row) : []), ...keyActions(store, key)],
  })
}

function keyActions(store: KeyValue, key: string): Action[] {
  const removal = {
    question: `Delete the key ${key}? Its history stays.`,
    command: commandLine('kv', 'del', store.bucket, key, { force: true }),
  }
  return [
    { key: 'e', label: 'edit', run: (stage) => editValue(stage, store, key) },
    { key: 'D', label: 'delete', run: (stage) => stage.propose(removal) },
  ]
}

/** An update, not a put, so that a value written while the editor was open is not lost. */
async function editValue(stage: Stage, store: KeyValue, key: string): Promise<void> {
  const { value, revision } = (await store.entry(key)) ?? { value: Buffer.alloc(0), revision: 0 }
  if (!isUtf8(value) || value.includes(0)) throw new Failure('The value is not text. Replace it with: midge kv put')
  const saved = await stage.edit(value)
  // Editors end a file with a newline.
  const edited = value.at(-1) === 0x0a ? saved : Buffer.from(saved.toString('latin1').replace(/\r?\n$/, ''), 'latin1')
  if (edited.equals(value)) throw new Failure('The value is as it was, so there is nothing to store.')
  const text = edited.toString()
  const isShort = text.length <= ARGUMENT_LENGTH_MAX && isUtf8(edited) && !/\p{Cc}/u.test(text)
  stage.propose({
    question: `Store the new value of ${key}, unless it has changed since revision ${revision}?`,
    command: commandLine('kv', 'update', store.bucket, key, isShort ? text : '', revision),
    input: isShort ? undefined : edited,
    draft: edited,
  })
}
