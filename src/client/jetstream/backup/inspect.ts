import type { StorageType } from '../../../protocol/api/stream.js'
import type { ArchivedState } from '../../../protocol/backup/archive.js'
import { ZERO_TIME } from '../../../protocol/timestamp.js'
import { overheadBytes } from '../edit-losses.js'
import { timeOf } from '../message.js'
import type { Items } from './items.js'

/** What a backup in format 2 really holds, under natscli's names. */
export interface Contents {
  declared: ArchivedState
  consumers: string[]
  messages: number
  bytes: number
  first_seq: number
  last_seq: number
  first_time: string
  last_time: string
  subjects: Map<string, number>
}

export async function inspectItems(items: Items, storage: StorageType = 'file'): Promise<Contents> {
  const consumers: string[] = []
  const subjects = new Map<string, number>()
  let declared!: ArchivedState
  let [messages, bytes] = [0, 0]
  let first: { seq: number; timeNs: bigint } | undefined
  let last = first
  for await (const item of items) {
    if (item.kind === 'state') declared = { ...item.state, midge: undefined }
    else if (item.kind === 'consumer') consumers.push(item.name)
    else {
      const { subject, seq, timeNs, body, headerSize } = item
      first ??= { seq, timeNs }
      last = item
      messages++
      bytes += Buffer.byteLength(subject) + body.length + overheadBytes(storage, headerSize)
      subjects.set(subject, (subjects.get(subject) ?? 0) + 1)
    }
  }
  const [firstTime, lastTime] = [first, last].map((end) => (end ? timeOf(String(end.timeNs)) : ZERO_TIME))
  const ends = { first_seq: first?.seq ?? 0, last_seq: last?.seq ?? 0, first_time: firstTime, last_time: lastTime }
  return { declared, consumers, messages, bytes, ...ends, subjects }
}
