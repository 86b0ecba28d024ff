import { statSync } from 'node:fs'
import { join } from 'node:path'

import { Failure } from '../failure.js'
import { checkStore, type StreamCheck } from '../store/check.js'
import { StoreError } from '../store/errors.js'
import { escapeLine } from '../text/escape.js'
import { plural } from '../text/format.js'
import { cell } from '../text/cells.js'
import type { Output } from './ui/output.js'
import { renderTable } from './ui/table.js'

const WHERE_IT_IS = 'Give the folder that the broker was started on; `midge server status` shows the local one.'

export interface StoreReport {
  directory: string
  ok: boolean
  streams: StreamCheck[]
}

export async function verifyStore(out: Output, directory: string): Promise<StoreReport> {
  if (!isFolder(directory))
    throw new Failure(`There is no folder ${directory}`, { code: 'not_found', nextStep: WHERE_IT_IS })
  let streams
  try {
    streams = await checkStore(directory, (message) => out.warn(message))
  } catch (error) {
    if (!(error instanceof StoreError)) throw error
    const code = `store_${error.code.replace('-', '_')}`
    if (error.code !== 'locked') throw new Failure(error.message, { code, cause: error })
    const nextStep = 'Stop it first; for the local broker that is `midge server stop`.'
    throw new Failure(`A running broker has ${directory} open`, { code, nextStep, cause: error })
  }
  if (streams !== undefined) return { directory, ok: streams.every(({ ok }) => ok), streams }
  const what = isFolder(join(directory, 'jetstream'))
    ? "holds nats-server's files, which midge cannot read"
    : 'is not a midge store'
  throw new Failure(`${directory} ${what}`, { code: 'not_a_store', nextStep: WHERE_IT_IS })
}

export function renderStoreReport(out: Output, { streams }: StoreReport): string {
  return renderTable(out, {
    columns: ['Account', 'Stream', 'Messages', 'Size', 'First', 'Last', 'Lost', 'State'],
    rows: streams.map((stream) => [
      stream.account ?? '',
      stream.name ?? stream.folder,
      stream.messages ?? '',
      stream.bytes === null ? '' : cell.size(stream.bytes),
      stream.first_seq ?? '',
      stream.last_seq ?? '',
      stream.lost ?? '',
      stream.ok ? cell.toned('ok', 'good') : cell.toned('damaged', 'bad'),
    ]),
  })
}

/** A line for each finding, then the verdict. */
export function explainStoreReport({ streams }: StoreReport): string[] {
  const lines = streams.flatMap(({ name, folder, findings }) =>
    findings.map(({ message }) => escapeLine(`${name ?? folder}: ${message}`)),
  )
  const damaged = streams.filter(({ ok }) => !ok).length
  if (damaged === 0) return [...lines, `No damage in ${plural(streams.length, 'stream')}`]
  return [
    ...lines,
    `Damage in ${damaged} of ${plural(streams.length, 'stream')}. A broker will set it aside and serve the rest.`,
  ]
}

function isFolder(path: string): boolean {
  try {
    return statSync(path).isDirectory()
  } catch {
    return false
  }
}
